/* Chapters 21 and 22. */
#include "diagrams.h"

#include "flexle_handle.h"

static const double example[] = {2, 1.5, 2.5, 0, 0.3, 3.5};

static double base_of(int level) {
    return ldexp(1, level - ss_level_of(1));
}

static double sum_of(const ss_flexle *f, int level) {
    return ldexp((double)ss_level_sum(&f->level[level]), -52) * base_of(level);
}

static void levels(const ss_flexle *f) {
    svg_open("levels", 290);
    double x = 24;
    for (int e = f->levels.top; e >= f->levels.bottom; e--) {
        const ss_level *level = &f->level[e];
        double width = level->size ? 56.0 * level->size : 56, middle = x + width / 2;
        label(middle, 20, MIDDLE, INK, "[%g, %g)", base_of(e), 2 * base_of(e));
        label(middle, 44, MIDDLE, FAINT, "sum %g", sum_of(f, e));
        box(x, 62, width, 160, EMPTY);
        for (size_t j = 0; j < level->size; j++) {
            double height = 160 * level->members[j].height / 65536.0, left = x + 56 * (double)j;
            cell(left, 222 - height, 56, height, PLAIN, f->weight[level->members[j].index]);
            label(left + 28, 238, MIDDLE, FAINT, "%s%u", j ? "" : "entry ",
                  level->members[j].index);
        }
        x += width + 56;
    }
    legend(24, 270, PLAIN, "a try that lands here is accepted"),
        legend(330, 270, EMPTY, "and here it is refused");
    svg_close();
}

static void shares(ss_flexle *f) {
    enum { PITCH = 43 };
    f->levels.unit = ss_level_of(1) + 52; /* so that one unit is a weight of 1 */
    svg_open("shares", 190);
    double x = 22;
    for (int e = f->levels.top; e >= f->levels.bottom; e--) {
        ss_update_share(&f->levels, &f->level[e], e);
        for (uint32_t unit = 0; unit < f->share[e]; unit++) {
            double real = fmin(1, sum_of(f, e) - unit);
            box(x + PITCH * unit, 66, PITCH, 36, EMPTY);
            box(x + PITCH * unit, 66, PITCH * real, 36, real < 1 ? PICKED : PLAIN);
        }
        if (!f->share[e])
            continue;
        double width = PITCH * f->share[e];
        label(x + width / 2, 20, MIDDLE, FAINT, "%s%g", e == f->levels.top ? "sum " : "",
              sum_of(f, e));
        label(x + width / 2, 46, MIDDLE, INK, "%s%u", e == f->levels.top ? "share " : "",
              f->share[e]);
        rule(x, 10, x, 110, INK);
        x += width;
    }
    rule(x, 10, x, 110, INK);
    legend(22, 138, PLAIN, "a whole unit"), legend(180, 138, PICKED, "the fraction left over");
    legend(22, 166, EMPTY, "not real: throw again");
    svg_close();
}

static void state(const ss_flexle *f, const ss_flexle *before, double x, const char *title) {
    label(x, 20, START, INK, "%s", title);
    label(x, 52, START, FAINT, "the members of each level");
    for (int row = 0; row < 2; row++) {
        int e = f->levels.top - row;
        double y = 70 + 44 * row;
        label(x, y + 16, START, INK, "[%g, %g)", base_of(e), 2 * base_of(e));
        for (size_t j = 0; j < f->level[e].size; j++) {
            uint32_t index = f->level[e].members[j].index;
            bool same = j < before->level[e].size && before->level[e].members[j].index == index;
            cell(x + 50 + 34 * (double)j, y, 34, 32, same ? PLAIN : PICKED, index);
        }
        label(x + 160, y + 16, START, FAINT, "sum %g", sum_of(f, e));
    }
    label(x, 176, START, FAINT, "the place of each entry");
    for (size_t i = 0; i < f->n; i++) {
        double left = x + 38 * (double)i;
        if (f->weight[i] > 0)
            cell(left, 194, 38, 32, f->place[i] == before->place[i] ? PLAIN : PICKED, f->place[i]);
        else
            box(left, 194, 38, 32, EMPTY);
        label(left + 19, 242, MIDDLE, FAINT, "%zu", i);
    }
}

static void moving(const ss_flexle *before) {
    ss_flexle *after;
    check(ss_flexle_create(example, COUNT(example), &after));
    check(ss_flexle_set(after, 0, 1.25));
    svg_open("moving", 262);
    state(before, before, 20, "before"), state(after, before, 310, "after");
    arrow(262, 130, 298, 130, ACCENT);
    svg_close();
    ss_flexle_destroy(after);
}

void draw_levels(void) {
    ss_flexle *f;
    check(ss_flexle_create(example, COUNT(example), &f));
    levels(f), moving(f), shares(f);
    ss_flexle_destroy(f);
}
