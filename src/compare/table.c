/* A comparison's table and advice, for a terminal or a notebook. */
#include "words.h"

typedef enum kind { NAME, PICKS, VERDICT, NUMBER, MARGIN, SCORE, SHARE, TIME, TIME_MARGIN } kind;
typedef enum need { ALWAYS, VECTORS, NO_GRADIENT, LOOKUP, BANK, GRADIENT, GPU } need;

typedef struct column {
    const char *heading;
    need need;
    kind kind;
    size_t field, low, high;
} column;

static const column columns[] = {
    {"variant", ALWAYS, .kind = NAME},
    {"k", ALWAYS, .kind = PICKS},
    {"variance", NO_GRADIENT, NUMBER, .field = FIELD(variance)},
    {"variance_ratio", NO_GRADIENT, NUMBER, .field = FIELD(variance_ratio)},
    {"+/-", NO_GRADIENT, MARGIN, .field = FIELD(ratio_margin)},
    {"bias_z", VECTORS, SCORE, .field = FIELD(bias_z)},
    {"verdict", ALWAYS, .kind = VERDICT},
    {"ns_per_sample", VECTORS, TIME, .field = FIELD(ns_per_sample)},
    {"resolution", ALWAYS, SHARE, .field = FIELD(resolution)},
    {"output_error", BANK, NUMBER, .field = FIELD(output_error)},
    {"+/-", BANK, MARGIN, .field = FIELD(output_margin)},
    {"output_bias", GRADIENT, NUMBER, .field = FIELD(output_bias)},
    {"+/-", GRADIENT, MARGIN, .field = FIELD(output_bias_margin)},
    {"gradient_error", GRADIENT, NUMBER, .field = FIELD(gradient_error)},
    {"+/-", GRADIENT, MARGIN, .field = FIELD(gradient_margin)},
    {"ns", LOOKUP, TIME, .field = FIELD(ns_per_sample)},
    {"+/-", LOOKUP, TIME_MARGIN, FIELD(ns_per_sample), FIELD(ns_low), FIELD(ns_high)},
    {"gpu_ns", GPU, NUMBER, .field = FIELD(gpu_ns)},
    {"+/-", GPU, TIME_MARGIN, FIELD(gpu_ns), FIELD(gpu_ns_low), FIELD(gpu_ns_high)}};

static bool is_shown(const column *c, const ss_results *r, contents has) {
    const bool met[] = {[ALWAYS] = true,    [VECTORS] = !r->axes, [NO_GRADIENT] = !has.gradient,
                        [LOOKUP] = r->axes, [BANK] = has.bank,    [GRADIENT] = has.gradient,
                        [GPU] = has.gpu};
    return met[c->need];
}

static phrase number_in(const column *c, const ss_finding *f) {
    if (c->kind == PICKS)
        return f->k ? ss_figures("%zu", f->k) : (phrase){"-"};
    double x = ss_field(f, c->field);
    x = c->kind == TIME_MARGIN ? ss_reach(x, ss_field(f, c->low), ss_field(f, c->high)) : x;
    if (isnan(x))
        return (phrase){"-"};
    if (c->kind == MARGIN && ss_is_round_off(x, ss_field(f, c[-1].field)))
        return (phrase){"0"};
    return c->kind == NUMBER  ? ss_figures("%.4g", x)
           : c->kind == SCORE ? ss_figures("%.1f", fmin(x, 99999))
           : c->kind == SHARE ? ss_figures("%.2f%%", fmin(100, 100 * x))
           : c->kind == TIME  ? ss_figures("%.0f%s", x, f->in_python ? "*" : "")
                              : ss_figures(x >= 10 && x < 1e6 ? "%.0f" : "%.2g", x);
}

/* The heading, if there is no finding. `room` may hold the result. */
static const char *cell(const column *c, const ss_finding *f, phrase *room) {
    if (!f || c->kind == NAME || c->kind == VERDICT)
        return !f ? c->heading : c->kind == NAME ? f->variant : f->verdict;
    *room = number_in(c, f);
    return room->s;
}

static int letters_in(const char *text) {
    int count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) != 0x80;
    return count;
}

static void put_row(page *p, const ss_results *r, const ss_finding *f, const int *widths) {
    const char *tag = f ? "td" : "th";
    ss_put(p, "%s", p->markup == HTML ? "<tr>" : "");
    for (const column *c = columns; c < columns + COUNT(columns); c++) {
        if (!is_shown(c, r, ss_contents_of(r)))
            continue;
        phrase room;
        const char *words = cell(c, f, &room);
        int spare = widths[c - columns] - letters_in(words);
        if (p->markup == HTML)
            ss_put(p, "<%s>", tag), ss_put_text(p, words), ss_put(p, "</%s>", tag);
        else if (c->kind == NAME || c->kind == VERDICT)
            ss_put(p, "%s%s%*s", c == columns ? "" : "  ", words, spare, "");
        else
            ss_put(p, "  %*s%s", spare, "", words);
    }
    ss_put(p, "%s\n", p->markup == HTML ? "</tr>" : "");
}

static void put_rows(page *p, const ss_results *r) {
    int widths[COUNT(columns)];
    phrase room;
    for (size_t i = 0; i < COUNT(columns); i++) {
        widths[i] = letters_in(columns[i].heading);
        FOR_EACH_FINDING (f, r) {
            int letters = letters_in(cell(&columns[i], f, &room));
            widths[i] = letters > widths[i] ? letters : widths[i];
        }
    }
    put_row(p, r, NULL, widths);
    FOR_EACH_FINDING (f, r)
        put_row(p, r, f, widths);
}

static void put_key(page *p, const ss_results *r) {
    contents has = ss_contents_of(r);
    ss_put(p, "+/- is half of a 95%% interval.");
    if (!has.gradient)
        ss_put(p, " variance_ratio is the variance divided by its lower bound; only a biased "
                  "sampler can be truly under 1.");
    if (!r->axes)
        ss_put(p, " bias_z is the score of a test for bias, and above %s the sampler is biased.",
               ss_figures("%.1f", r->findings->z_limit).s);
    ss_put(p, " resolution is the smallest bias that the test is expected to find, as a share of "
              "the total weight that is misplaced.");
    ss_put_meaning_of_errors(p, r);
    if (has.gradient)
        ss_put(p, " output_bias is the part of the output error that no averaging removes.");
    ss_put_meaning_of_times(p, r);
}

static void put_advice(page *p, const ss_results *r, size_t k) {
    contents has = ss_contents_of(r);
    if (has.several_k)
        ss_put(p, "k = %zu: ", k);
    FOR_EACH_FINDING (f, r)
        if (f->k == k && f->recommended) {
            ss_put(p, "Use "), ss_put_text(p, f->variant), ss_put(p, ": it is unbiased");
            if (!has.gradient)
                ss_put(p, ", at %s times the least possible variance",
                       ss_figures("%.2f", f->variance_ratio).s);
            ss_put(p, "%s.",
                   has.bank ? ", and no unbiased one has a clearly lower output error" : "");
            return;
        }
    ss_put(p, "No sampler was shown to be unbiased. More draws may settle it.");
}

/* Ends the paragraph that began at `start`. On a terminal, it breaks the lines. */
static void end_paragraph(page *p, size_t start) {
    enum { WIDTH = 100 };
    size_t end = p->markup == HTML ? 0 : ss_min(p->length, p->size);
    for (size_t at = start, space = start; at < end; at++) {
        space = p->text[at] == ' ' ? at : space;
        if (at - start >= WIDTH && space > start)
            p->text[space] = '\n', start = space + 1;
    }
    ss_put(p, "%s", p->markup == HTML ? "</p>" : "\n");
}

void ss_put_table(page *p, const ss_results *r) {
    bool html = p->markup == HTML;
    /* The classes keep a notebook's MathJax from the dollars in a name. */
    ss_put(p, "%s", html ? "<div class=\"tex2jax_ignore mathjax_ignore\"><p>" : "");
    ss_put_subject(p, r), end_paragraph(p, 0);
    ss_put(p, "%s", html ? "<table>" : "\n"), put_rows(p, r);
    ss_put(p, "%s", html ? "</table><p>" : "\n");
    size_t start = p->length;
    put_key(p, r), end_paragraph(p, start);
    if (ss_contents_of(r).python)
        ss_put(p, "%s* " TIME_OF_PYTHON, html ? "<p>" : ""), end_paragraph(p, p->length);
    ss_put(p, "\n");
    FOR_EACH_FINDING (f, r)
        if (f == r->findings || f->k != f[-1].k)
            ss_put(p, "%s", html ? "<p>" : ""), put_advice(p, r, f->k),
                ss_put(p, "%s", html ? "</p>" : "\n");
    ss_put(p, "%s", html ? "</div>" : "");
}
