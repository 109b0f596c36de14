#include "ledger.h"

#include "figure.h"
#include "formats/escape.h"
#include "formats/json.h"

#include <ctype.h>

const char report_terms[] =
    "These terms recur below.\n"
    "\n"
    "- A *sampler* keeps k entries of a vector, chosen at random. The kept entries are its "
    "*picks*. It weights them so that it is *unbiased*: the mean of many samples tends to the "
    "vector. Its *variance* is the mean squared distance from a sample to the vector.\n"
    "- The *bound* is the least variance that any unbiased sampler with k picks can have. A "
    "sampler that meets it keeps an entry p with probability min(1, p/τ). The *threshold* τ makes "
    "these probabilities sum to k.\n"
    "- `systematic` and `deville` are built to meet the bound. `systematic` lays the entries end "
    "to end on a line, and picks at k points that are one *step* apart, starting from a random "
    "*offset*. `deville` cuts such a line into k equal parts, and makes one pick for each.\n"
    "- `multinomial` and `flexle` draw entries in proportion to their size, with replacement, and "
    "`heap` does so without replacement. `uniform` ignores the sizes. `topk` keeps the k largest "
    "entries, and is biased. `softsample list` describes the other samplers.\n"
    "- A *lookup* is a memory layer's weighted sum over a table, the *bank*, whose rows are D "
    "numbers wide. It takes N softmaxes, called *axes*, of M logits each. The bank has a row, or "
    "*slot*, for each way to choose one entry from every axis. A sampled lookup keeps K entries of "
    "each axis, and then *reads* only L slots. A *dense* one reads them all.\n";

typedef struct row {
    const json_t *claim;
    const char *figure;
    const listed_source *source; /* the list's end, for a record from before claims had an origin */
    origin origin;
} row;

static row row_of(const json_t *c, const char *figure_name) {
    row r = {c, figure_name, sources, PUBLISHED};
    while (r.origin < ORIGINS && strcmp(json_field(c, "origin"), origin_names[r.origin]) != 0)
        r.origin++;
    while (r.source->title &&
           (r.origin == ORIGINS || strcmp(json_field(c, "source"), r.source->title) != 0))
        r.source++;
    r.origin = r.source->title ? r.origin : ORIGINS;
    return r;
}

static int by_source(const void *first, const void *second) {
    const row *a = first, *b = second;
    int order =
        a->source != b->source ? (int)(a->source - b->source) : (int)a->origin - (int)b->origin;
    return order ? order : strverscmp(json_field(a->claim, "id"), json_field(b->claim, "id"));
}

static void write_measurement(FILE *out, const json_t *judged_thing) {
    const json_t *value = json_object_get(judged_thing, "value");
    text low = say("%.3g", json_number_at(judged_thing, "low")),
         high = say("%.3g", json_number_at(judged_thing, "high"));
    fprintf(out, json_is_number(value) ? "%.3g" : "not finite", json_number_value(value));
    if (json_is_number(value) && strcmp(low.s, high.s) != 0)
        fprintf(out, " (%s to %s)", low.s, high.s);
}

/* Earlier releases wrote "undecided", and only of a rule that misjudged its control. */
static void write_verdict(FILE *out, const json_t *c) {
    if (!strcmp(json_field(c, "verdict"), "undecided"))
        fputs("**not decided**: " CONTROL_MISJUDGED, out);
    else
        write_markdown_field(out, "**", c, "verdict"), fputs("**", out);
    const char *const additions[][2] = {
        {"limit", ": "}, {"reason", ": "}, {"tested", ". *Tested:* "}};
    for (size_t i = 0; i < COUNT(additions); i++)
        if (*json_field(c, additions[i][0]))
            write_markdown_field(out, additions[i][1], c, additions[i][0]);
}

static void write_row(FILE *out, const row *r, const char *page) {
    const json_t *c = r->claim, *other = json_object_get(c, "control");
    write_markdown_field(out, "| ", c, "id");
    write_markdown_field(out, " | ", c, "claim");
    write_markdown_field(out, ". *", c, *json_field(c, "place") ? "place" : "source");
    if (*json_field(c, "firmness"))
        write_markdown_field(out, ". ", c, "firmness");
    fputs(".* | ", out), write_verdict(out, c);
    write_markdown_field(out, " | ", c, "quantity");
    fputs(": ", out), write_measurement(out, c);
    fprintf(out, ", in [%s](%s#%s)", r->figure, page, r->figure);
    write_markdown_field(out, " | ", c, "rule");
    if (other) {
        write_markdown_field(out, ". *Control:* ", other, "subject");
        fputs(". That gives ", out), write_measurement(out, other);
        write_markdown_field(out, ", and the verdict *", other, "verdict"), fputc('*', out);
    }
    fputs(". |\n", out);
}

/* Returns the first row of the next source. */
static const row *write_rows(FILE *out, const row *first, const row *end, const listed_source *s,
                             const char *page) {
    static const char *const kinds[ORIGINS + 1] = {"The source's claim",
                                                   "The claim, with our correction",
                                                   "Our own claim, not the source's", "Claim"};
    const row *r = first;
    for (; r != end && r->source == s; r++) {
        if (r == first || r->origin != r[-1].origin)
            fprintf(out, "\n| No. | %s | Verdict | Measured | Rule |\n|---|---|---|---|---|\n",
                    kinds[r->origin]);
        write_row(out, r, page);
    }
    return r;
}

static bool has_figures(const json_t *records, const listed_source *s) {
    FOR_EACH_ITEM (i, record, records)
        if (source_of(json_field(record, "figure")) == s)
            return true;
    return false;
}

static void write_findings(FILE *out, const json_t *records, const listed_source *s,
                           const char *page) {
    if (s->name)
        fprintf(out,
                "\n`softsample reproduce %s` remakes this source's figures. Here is what each asks "
                "and finds:\n",
                s->name);
    fputc('\n', out);
    FOR_EACH_ITEM (i, record, records) {
        const char *name = json_field(record, "figure");
        if (source_of(name) != s)
            continue;
        fprintf(out, "- [%s](%s#%s).", name, page, name);
        write_markdown_field(out, " ", record, "question");
        write_markdown_field(out, " ", record, "finding"), fputs(".\n", out);
    }
}

static void write_sources(FILE *out, const json_t *records, const row *rows, const row *end,
                          const char *page, const char *heading) {
    const listed_source *s = sources;
    for (; s->title; s++)
        if (has_figures(records, s) || (rows != end && rows->source == s)) {
            fprintf(out, "\n%s %s\n\n%s\n", heading, s->title, s->about);
            write_findings(out, records, s, page);
            rows = write_rows(out, rows, end, s, page);
        }
    if (rows != end)
        fprintf(out,
                "\n%s From an earlier release\n\nThese rows have no controls. Remake their figures "
                "to get them.\n",
                heading);
    write_rows(out, rows, end, s, page);
}

/* The anchor that GitHub and pandoc give a heading. */
static text anchor_of(const char *title) {
    text anchor = {""};
    for (const char *c = title; *c; c++)
        if (isalnum((unsigned char)*c) || *c == ' ')
            GO_ON(anchor, "%c", *c == ' ' ? '-' : tolower((unsigned char)*c));
    return anchor;
}

void ledger_write_contents(FILE *out, const json_t *records) {
    bool is_first = true;
    for (const listed_source *s = sources; s->title; s++)
        if (has_figures(records, s)) {
            fprintf(out, "%s[%s](#%s)",
                    is_first ? "\n- By source, with its figures and its claims: " : "; ", s->title,
                    anchor_of(s->title).s);
            is_first = false;
        }
}

void ledger_write(FILE *out, const json_t *records, const char *page, const char *heading) {
    fprintf(
        out,
        "The ledger lists what each source text claims, and whether our measurements bear it out. "
        "Each row has a claim, a measurement, and a rule. The rule compares the measurement with a "
        "fixed value, its *bar*, and the program computes one of four verdicts:\n"
        "\n"
        "- **holds**: the measurement meets the rule.\n"
        "- **holds with a limit**: it misses the rule, but meets a weaker form that the rule also "
        "states. The row names the limit.\n"
        "- **fails**: it misses the rule, and any weaker form too.\n"
        "- **not decided**: the measurement cannot tell which of those three is right. The row "
        "gives the reason.\n"
        "\n"
        "A measurement meets or misses a bar only if its whole 95%% confidence interval, shown in "
        "brackets, is on one side of it. So a claim is not decided if the interval lies on both "
        "sides, and it never fails while the interval includes the source's own number. Times vary "
        "between runs by more than one run's interval shows, so a ratio of times must also be at "
        "least %d%% clear of the bar. A value without brackets is exact, or is the most extreme "
        "that we saw. A claim that something always happens fails on one counterexample, and holds "
        "if we find none.\n"
        "\n"
        "To check the rule itself, we also apply it to a *control*: a case whose right verdict is "
        "known, such as a sampler that is known to be biased. If the control gets any other "
        "verdict, the claim is not decided either.\n"
        "\n"
        "A speed depends on whose code ran, and so does the outcome of training a model. A verdict "
        "of that kind says what was *tested*. It is about our code; the source's own code might "
        "get a different one.\n",
        TIME_MARGIN_PERCENT);
    if (*page)
        fprintf(out, "\n%s", report_terms);
    row *rows = NULL;
    size_t count = 0, room = 0;
    FOR_EACH_ITEM (i, record, records)
        FOR_EACH_ITEM (j, c, json_object_get(record, "claims")) {
            if (!reserve(&rows, &room, count + 1, sizeof *rows))
                FATAL("out of memory");
            rows[count++] = row_of(c, json_field(record, "figure"));
        }
    if (rows)
        qsort(rows, count, sizeof *rows, by_source);
    write_sources(out, records, rows, rows ? rows + count : NULL, page, heading);
    free(rows);
}

void ledger_write_source(FILE *out, const json_t *claims) {
    const listed_source *last = NULL;
    FOR_EACH_ITEM (i, c, claims) {
        row r = row_of(c, "");
        if (r.origin != PUBLISHED)
            continue;
        if (r.source != last)
            fprintf(out, "\n**Source.** %s\n\n", (last = r.source)->about);
        write_markdown_field(out, "- ", c, "claim");
        write_markdown_field(out, ". *", c, "place");
        write_markdown_field(out, ".* Our verdict, in row ", c, "id");
        fputs(" of the ledger, is ", out), write_verdict(out, c), fputs(".\n", out);
    }
}
