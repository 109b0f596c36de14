/* Chapters 18, 19 and 20. */
#include "diagrams.h"

#include "cuda/job.h"
#include "deville.h"
#include "frame.h"

/* A sketch of the order of the work. The lengths are not measured. */
static void pipeline(void) {
    enum { SLICES = 8, LEFT = 100, STEP = 12 };
    svg_open("pipeline", 270);
    for (int mixed = 0; mixed < 2; mixed++) {
        double y = 38 + 108 * mixed;
        label(16, y - 18, START, INK, "%s",
              mixed ? "interleaved: the memory works while the core samples"
                    : "one after the other: each waits for the other");
        label(LEFT - 10, y + 14, END, FAINT, "arithmetic"),
            label(LEFT - 10, y + 48, END, FAINT, "memory");
        for (int row = 0; row < 2; row++)
            for (int j = 0; j < SLICES; j++) {
                double start = LEFT + row * SLICES * (mixed ? STEP + 4 : 2 * STEP + 4);
                double step = start + j * (mixed ? STEP + 4 : STEP),
                       fetch = start + SLICES * STEP + j * (STEP + 4);
                box(step, y, STEP, 28, HEAVY);
                box(mixed ? step + STEP : fetch + STEP, y, 4, 28, PICKED);
                box(mixed ? step + STEP + 4 : fetch, y + 34, STEP, 28, PLAIN);
            }
    }
    arrow(420, 200, 540, 200, FAINT), label(412, 200, END, FAINT, "time");
    legend(16, 242, HEAVY, "a step of sampling"), legend(200, 242, PLAIN, "fetching a slice"),
        legend(365, 242, PICKED, "summing a slice");
    svg_close();
}

static void lanes(void) {
    enum { LANES = 8, VECTORS = 3, PITCH = 54 };
    svg_open("lanes", 325);
    for (int across = 0; across < 2; across++) {
        double top = 36 + 140 * across;
        label(16, top - 18, START, INK, "%s", across ? "a row in each lane" : "a row in a vector");
        for (int v = 0; v < VECTORS; v++) {
            double y = top + 32 * v;
            label(94, y + 14, END, FAINT, "vector %d", v);
            for (int lane = 0; lane < LANES; lane++) {
                int row = across ? lane : 0, entry = across ? v : v * LANES + lane;
                box(104 + PITCH * lane, y, PITCH, 28, row ? PLAIN : PICKED);
                label(104 + PITCH * (lane + 0.5), y + 14, MIDDLE, INK, "%c%d", 'a' + row, entry);
            }
        }
    }
    legend(16, 302, PICKED, "row a; b2 is entry 2 of row b");
    svg_close();
}

static void enlarge(double from_left, double from_right, double y) {
    dashes(from_left, y, 24, y + 54, FAINT), dashes(from_right, y, 536, y + 54, FAINT);
}

static void gpu_work(void) {
    enum { ROW = 50257, GROUP = 8, GROUPS = SS_WARP / GROUP, AT_ONCE = 2 * SS_MOST_WARPS * GROUPS };
    size_t blocks = ss_blocks_of(ROW), turns = (blocks + AT_ONCE - 1) / AT_ONCE;
    double block_width = 512.0 / (double)blocks;
    svg_open("gpu-work", 360);
    label(24, 18, START, INK, "the row: %zu blocks of %d logits, taken %d at a time, in %zu turns",
          blocks, SS_BLOCK_ENTRIES, AT_ONCE, turns);
    for (size_t first = 0; first < blocks; first += AT_ONCE)
        box(24 + block_width * (double)first, 34,
            block_width * (double)ss_min(AT_ONCE, blocks - first), 28, first ? PLAIN : PICKED);
    enlarge(24, 24 + block_width * AT_ONCE, 62);
    label(40, 104, START, INK, "one turn: %d warps", SS_MOST_WARPS);
    for (int w = 0; w < SS_MOST_WARPS; w++)
        cell(24 + 512.0 / SS_MOST_WARPS * w, 116, 512.0 / SS_MOST_WARPS, 28, w ? PLAIN : PICKED, w);
    enlarge(24, 24 + 512.0 / SS_MOST_WARPS, 144);
    label(40, 186, START, INK, "one warp: %d groups", GROUPS);
    for (int g = 0; g < GROUPS; g++) {
        box(24 + 512.0 / GROUPS * g, 198, 512.0 / GROUPS, 28, g ? PLAIN : PICKED);
        label(24 + 512.0 / GROUPS * (g + 0.5), 212, MIDDLE, INK, "lanes %d–%d", g * GROUP,
              (g + 1) * GROUP - 1);
    }
    enlarge(24, 24 + 512.0 / GROUPS, 226);
    label(40, 268, START, INK, "one group: each of its two blocks");
    for (int i = 0; i < SS_BLOCK_ENTRIES; i++)
        box(24 + 512.0 / SS_BLOCK_ENTRIES * i, 280, 512.0 / SS_BLOCK_ENTRIES, 28,
            i < SS_BLOCK_ENTRIES / GROUP ? PICKED : PLAIN);
    legend(24, 336, PICKED, "the first of each; lane 0 takes eight logits in one load");
    svg_close();
}

static void units(void) {
    enum { SHOWN = 12, PITCH = 22, LEFT = 262 };
    const float logits[] = {2.0f, 0.5f, -1.0f, -9.0f};
    ss_frame frame = ss_frame_of(logits[0]);
    svg_open("units", 275);
    label(56, 20, END, FAINT, "logit"), label(100, 20, END, FAINT, "n"),
        label(196, 20, END, FAINT, "significand"), label(246, 20, END, FAINT, "shift");
    label(LEFT, 20, START, FAINT, "units, as the top %d of 26 bits", SHOWN);
    uint32_t sum = 0;
    for (size_t i = 0; i <= COUNT(logits); i++) {
        double y = 38 + 36 * (double)i + (i == COUNT(logits) ? 14 : 0);
        uint32_t bits = sum;
        int shift = 0;
        if (i < COUNT(logits)) {
            float a = ss_framed_exp(frame, logits[i]);
            shift = -ilogbf(a), sum += bits = (uint32_t)ldexpf(a, SHOWN - 1);
            label(56, y + 14, END, INK, "%g", logits[i]),
                label(100, y + 14, END, INK, "%ld", lrintf(logits[i] * SS_LOG2_E));
            label(196, y + 14, END, INK, "%.3f", ldexpf(a, shift)),
                label(246, y + 14, END, INK, "%d", shift);
        } else
            label(246, y + 14, END, INK, "the block's sum");
        for (int bit = 0; bit < SHOWN; bit++)
            cell(LEFT + PITCH * bit, y, PITCH, 28,
                 i == COUNT(logits) ? PICKED
                 : bit < shift      ? EMPTY
                                    : PLAIN,
                 bits >> (SHOWN - 1 - bit) & 1);
    }
    legend(LEFT, 252, PLAIN, "the significand's own bits");
    svg_close();
}

enum { LINE_ENTRIES = 6, LINE_PICKS = 3 };

/* One row, in its lane of each of the three tables. */
static void lane_line(int lane, const double *a) {
    enum { LEFT = 84, TABLE = 160, PITCH = 46, TOP = 62 };
    double tau = (double)ss_threshold(a, LINE_ENTRIES, LINE_PICKS), end = 0,
           x = LEFT + PITCH * lane;
    for (int table = 0; table < 3; table++)
        label(x + TABLE * table + PITCH / 2.0, TOP - 14, MIDDLE, FAINT, "%c", 'a' + lane);
    if (lane == 0)
        label(LEFT - 8, TOP - 14, END, FAINT, "row");
    for (int i = 0; i < LINE_ENTRIES; i++) {
        double y = TOP + 32 * i, start = end;
        end += fmin(1, a[i] / tau);
        cell(x, y, PITCH, 28, a[i] > tau ? HEAVY : PLAIN, a[i]);
        cell(x + TABLE, y, PITCH, 28, PLAIN, round(100 * end) / 100);
        box(x + 2 * TABLE, y, PITCH, 28, end <= 2 ? PLAIN : start <= 2 ? PICKED : EMPTY);
        label(x + 2 * TABLE + PITCH / 2.0, y + 14, MIDDLE, INK, "%s", end <= 2 ? "yes" : "no");
    }
}

static void lane_lines(void) {
    const double rows[][LINE_ENTRIES] = {
        {3, 4, 5, 4, 2, 2}, {20, 15, 25, 0, 3, 35}, {1, 30, 2, 9, 3, 2}};
    const char *titles[] = {"sizes", "ends on the line", "not beyond cut 2?"};
    svg_open("lane-lines", 300);
    for (int i = 0; i < 3; i++)
        label(153 + 160 * i, 20, MIDDLE, INK, "%s", titles[i]), lane_line(i, rows[i]);
    for (int i = 0; i < LINE_ENTRIES; i++)
        label(76, 76 + 32 * i, END, FAINT, "vector %d", i);
    legend(84, 278, HEAVY, "heavy"), legend(244, 278, PICKED, "the last stratum's straddler");
    svg_close();
}

void draw_kernels(void) {
    pipeline(), lanes(), lane_lines(), gpu_work(), units();
}
