/* Chapters 1, 2, 6, 7, 8 and 11. */
#include "diagrams.h"

#include "deville.h"
#include "order.h"
#include "sum_tree.h"

enum { N = 6, K = 3 };

static const double example[N] = {20, 15, 25, 0, 3, 35};

static void idea(void) {
    const double p[] = {0.5, 0.3, 0.1, 0.1}, offsets[] = {0.3, 0.7, 0.9};
    double y[COUNT(p)], tau = (double)ss_threshold(p, COUNT(p), 2);
    svg_open("idea", 310);
    label(100, 20, MIDDLE, INK, "the probabilities");
    bars(28, 135, 36, 130, p, COUNT(p), 1, PLAIN);
    label(400, 20, MIDDLE, INK, "the top 2, rescaled: never the others");
    sample_of("topk", p, COUNT(p), 2, 0, y);
    bars(328, 135, 36, 130, y, COUNT(p), 1, PLAIN);
    label(280, 168, MIDDLE, INK, "three samples, whose average is the probabilities");
    for (size_t j = 0; j < COUNT(offsets); j++) {
        sample_at("systematic-fixed", p, COUNT(p), 2, &offsets[j], 1, y);
        bars(28 + 180 * (double)j, 272, 36, 130, y, COUNT(p), 1, PICKED);
        label(100 + 180 * (double)j, 290, MIDDLE, FAINT, "chance %.1f", p[j + 1] / tau);
    }
    svg_close();
}

static void capping(void) {
    double total = 0;
    for (size_t i = 0; i < N; i++)
        total += example[i];
    const double thresholds[] = {total / K, (double)ss_threshold(example, N, K)};
    svg_open("capping", 310);
    for (size_t round = 0; round < 2; round++) {
        double x = 20 + 276 * (double)round, tau = thresholds[round], y = 230 - 5 * tau;
        label(x + 120, 18, MIDDLE, INK, "round %zu: τ = %g / %zu = %.1f", round + 1,
              tau * (double)(K - round), K - round, tau);
        bars(x, 230, 41, 5, example, N, tau, PLAIN);
        dashes(x, y, x + 41 * N, y, ACCENT);
        label(x + 2, y - 11, START, ACCENT, "τ");
        for (size_t i = 0; round && i < N; i++)
            label(x + 41 * ((double)i + 0.5), 248, MIDDLE, FAINT, "%.2g",
                  fmin(1, example[i] / tau));
    }
    label(284, 248, END, FAINT, "the chance of being kept:");
    legend(70, 288, HEAVY, "heavy: kept for certain"),
        legend(300, 288, PLAIN, "light: rounded to τ or 0");
    svg_close();
}

static double node_x(size_t node) {
    int depth = ss_floor_log2(node);
    return 20 + 520 * ((double)(node - ((size_t)1 << depth)) + 0.5) / (1 << depth);
}

static void sum_tree(void) {
    double tree[2 * N], points[2 * N], point = 50;
    bool visited[2 * N] = {false, true};
    ss_tree_build(tree, example, N);
    points[1] = point;
    for (size_t node = 1; node < N;)
        node = ss_tree_step(tree, node, &point), visited[node] = true, points[node] = point;
    svg_open("sum-tree", 290);
    for (size_t node = 1; node < COUNT(tree); node++) {
        double x = node_x(node), y = 18 + 68 * ss_floor_log2(node);
        if (node > 1)
            (visited[node] ? arrow : rule)(node_x(node / 2), y - 38, x, y,
                                           visited[node] ? ACCENT : FAINT);
        cell(x - 22, y, 44, 30, visited[node] ? PICKED : node < N ? EMPTY : PLAIN, tree[node]);
        if (node >= N)
            label(x, y + 45, MIDDLE, FAINT, "entry %zu", node - N);
        if (visited[node])
            label(x + 28, y + 8, START, ACCENT, "point %g", points[node]);
    }
    svg_close();
}

/* Entries end to end, 170 pixels to a pick. */
static void line_of(const double *v, const double *y, double top) {
    double tau = (double)ss_threshold(v, N, K), x = 25;
    for (size_t i = 0; i < N; i++) {
        double chance = fmin(1, v[i] / tau), width = 170 * chance;
        if (v[i] == 0)
            continue;
        cell(x, top, width, 36, v[i] > tau ? HEAVY : y[i] > 0 ? PICKED : PLAIN, (double)i);
        label(x + width / 2, top - 14, MIDDLE, FAINT, "%.2f", chance);
        x += width;
    }
}

static void comb(void) {
    double y[N], offset = 0.4;
    sample_at("systematic-fixed", example, N, K, &offset, 1, y);
    svg_open("comb", 200);
    label(25, 18, START, FAINT, "each entry's chance, and its number");
    line_of(example, y, 60);
    rule(25 + 170 * offset, 130, 25 + 170 * (offset + K - 1), 130, ACCENT);
    for (int j = 0; j < K; j++) {
        double x = 25 + 170 * (offset + j);
        arrow(x, 130, x, 97, ACCENT);
        label(x, 146, MIDDLE, ACCENT, "%.1f", offset + j);
    }
    legend(25, 180, PICKED, "light, and under a point"),
        legend(290, 180, HEAVY, "heavy, so always under one");
    svg_close();
}

static void orders(void) {
    enum { M = 16, APART = 4 };
    const char *names[] = {"as given", "times 3, modulo 16", "one of the mixes"};
    ss_rng rng = ss_rng_make(7, 0);
    const ss_order all[] = {
        {0}, ss_order_make(M, (uint32_t[4]){3}), ss_order_draw(SS_ORDER_MIX, M, &rng, NULL)};
    svg_open("orders", 245);
    for (ss_order_kind kind = SS_ORDER_FIXED; kind <= SS_ORDER_MIX; kind++) {
        double y = 34 + 72 * kind;
        label(24, y - 15, START, INK, "%s", names[kind]);
        for (uint32_t position = 0; position < M; position++)
            cell(24 + 32 * position, y, 32, 32, position % APART == 1 ? PICKED : PLAIN,
                 ss_order_entry(kind, &all[kind], position));
    }
    legend(24, 229, PICKED, "under the comb, whose points are four places apart");
    svg_close();
}

static void strata(void) {
    const double v[N] = {3, 4, 5, 4, 2, 2}, points[K] = {0.3, 0.4, 0.6};
    double y[N], tau = (double)ss_threshold(v, N, K), start = (v[0] + v[1] + v[2]) / tau,
                 end = start + v[3] / tau;
    sample_at("deville", v, N, K, points, K, y);
    svg_open("strata", 300);
    label(25, 18, START, FAINT, "each entry's chance, and its number");
    line_of(v, y, 60);
    for (int j = 0; j <= K; j++) {
        dashes(25 + 170 * j, 96, 25 + 170 * j, 160, INK);
        if (j < K)
            label(110 + 170 * j, 154, MIDDLE, INK, "stratum %d", j);
    }
    double p = 2 - start, q = end - 2;
    arrow(365, 108, 25 + 170 * start, 108, ACCENT), arrow(365, 108, 25 + 170 * end, 108, ACCENT);
    label(359, 126, END, ACCENT, "p = %.1f", p), label(371, 126, START, ACCENT, "q = %.1f", q);
    label(25, 186, START, INK, "Stratum 1 did not pick entry 3, so stratum 2 tosses a coin:");
    box(25, 202, 510 * q / (1 - p), 34, PLAIN);
    box(25 + 510 * q / (1 - p), 202, 510 * (1 - q / (1 - p)), 34, PICKED);
    label(25 + 255 * q / (1 - p), 219, MIDDLE, INK, "entry 3: q / (1 − p) = %.1f", q / (1 - p));
    label(280 + 255 * q / (1 - p), 219, MIDDLE, INK, "a point in the rest: %.1f", 1 - q / (1 - p));
    label(25, 252, START, FAINT, "Had it picked entry 3, there would be no toss.");
    legend(25, 282, PICKED, "one sample: a pick from each stratum");
    svg_close();
}

static void block_sums(void) {
    enum { BLOCKS = 12, ENTRIES = BLOCKS * SS_BLOCK_ENTRIES, GIANT = 300, PITCH = 43 };
    double v[ENTRIES], y[ENTRIES];
    ss_rng rng = ss_rng_make(1, 0);
    for (size_t i = 0; i < ENTRIES; i++)
        v[i] = i == GIANT
                   ? 900
                   : floor(pow(ss_rng_uniform(&rng), 3) * (2 + 9 * fabs(sin((double)i / 110))));
    sample_of("deville", v, ENTRIES, K, 2, y);
    double tau = (double)ss_threshold(v, ENTRIES, K), start = 0, scale = PITCH * BLOCKS / (double)K;
    svg_open("block-sums", 335);
    label(22, 18, START, INK, "%d entries in blocks of %d; entry %d is %g, and heavy", ENTRIES,
          SS_BLOCK_ENTRIES, GIANT, v[GIANT]);
    label(22, 104, START, INK, "the sum of each block's light entries; τ = %g", tau);
    for (size_t b = 0; b < BLOCKS; b++) {
        double x = 22 + PITCH * (double)b, sum = 0, length = 0;
        bool opened = false;
        box(x, 34, PITCH, 50, EMPTY);
        for (size_t j = 0, i = b * SS_BLOCK_ENTRIES; j < SS_BLOCK_ENTRIES; j++, i++) {
            double at = x + 2 + (PITCH - 4.0) * (double)j / SS_BLOCK_ENTRIES;
            if (v[i] > 0)
                rule(at, 84, at, 84 - fmin(50, 3.5 * v[i]), v[i] > tau ? ACCENT : FAINT);
            sum += v[i] > tau ? 0 : v[i], length += fmin(1, v[i] / tau), opened |= y[i] > 0;
        }
        opened |= ceil(start - 1e-9) < fmin(K, start + length);
        cell(x, 120, PITCH, 30, opened ? PICKED : PLAIN, sum);
        box(22 + scale * start, 205, scale * length, 30, opened ? PICKED : PLAIN);
        rule(x, 150, 22 + scale * start, 205, FAINT);
        start += length;
    }
    rule(22 + PITCH * BLOCKS, 150, 22 + scale * start, 205, FAINT);
    for (int j = 0; j <= K; j++)
        dashes(22 + scale * j, 235, 22 + scale * j, 268, INK);
    for (int j = 0; j < K; j++)
        label(22 + scale * (j + 0.5), 256, MIDDLE, INK, "stratum %d", j);
    legend(22, 292, PICKED, "opened: a stratum begins in it, or a pick falls in it");
    legend(22, 316, PLAIN, "passed over by its sum");
    svg_close();
}

void draw_samplers(void) {
    idea(), capping(), sum_tree(), comb(), orders(), strata(), block_sums();
}
