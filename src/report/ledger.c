#include "ledger.h"

#include "figure.h"
#include "formats/escape.h"
#include "formats/json.h"

#include <ctype.h>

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

static void write_row(FILE *out, const row *r, const char *page) {
    const json_t *c = r->claim, *other = json_object_get(c, "control");
    write_markdown_field(out, "| ", c, "id");
    write_markdown_field(out, " | ", c, "claim");
    write_markdown_field(out, ". *", c, *json_field(c, "place") ? "place" : "source");
    if (*json_field(c, "firmness"))
        write_markdown_field(out, ". ", c, "firmness");
    write_markdown_field(out, ".* | **", c, "verdict");
    write_markdown_field(out, *json_field(c, "limit") ? "**: " : "**", c, "limit");
    write_markdown_field(out, " | ", c, "quantity");
    fputs(": ", out), write_measurement(out, c);
    fprintf(out, ", in [%s](%s#%s)", r->figure, page, r->figure);
    write_markdown_field(out, " | ", c, "rule");
    if (other) {
        write_markdown_field(out, ". *Control:* ", other, "subject");
        fputs(", at ", out), write_measurement(out, other);
        write_markdown_field(out, ", ", other, "verdict");
    }
    fputs(". |\n", out);
}

/* Returns the first row of the next source. */
static const row *write_rows(FILE *out, const row *first, const row *end, const listed_source *s,
                             const char *page) {
    static const char *const kinds[ORIGINS + 1] = {"As published", "As we corrected it",
                                                   "Our own, not the source's", "Claim"};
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
    size_t i;
    const json_t *record;
    json_array_foreach (records, i, record)
        if (source_of(json_field(record, "figure")) == s)
            return true;
    return false;
}

static void write_findings(FILE *out, const json_t *records, const listed_source *s,
                           const char *page) {
    if (s->name)
        fprintf(out, "\n`softsample reproduce %s` remakes its figures:\n", s->name);
    fputc('\n', out);
    size_t i;
    const json_t *record;
    json_array_foreach (records, i, record) {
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
                "\n%s From an earlier release\n\nThese rows have no controls. Remake their "
                "figures to get them.\n",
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
    fputs("Each verdict is computed from the measurement by the rule beside it. Each rule is also "
          "applied to a *control*, whose right verdict is known. If the rule misjudges its "
          "control, the row is *undecided*. Intervals are 95%; a value without one is exact, or an "
          "extreme.\n\n"
          "A sampler keeps k entries of a vector. A lookup has M logits on each axis, keeps K of "
          "each, and reads L rows. `multinomial` draws with replacement, and `heap` without. The "
          "error of an unbiased mean falls as one over the root of the draws, which on logarithmic "
          "axes is a slope of -0.5; a biased one levels off.\n",
          out);
    row *rows = NULL;
    size_t i, j, count = 0, room = 0;
    const json_t *record, *c;
    json_array_foreach (records, i, record)
        json_array_foreach (json_object_get(record, "claims"), j, c) {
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
    size_t i;
    const listed_source *last = NULL;
    const json_t *c;
    json_array_foreach (claims, i, c) {
        row r = row_of(c, "");
        if (r.origin != PUBLISHED)
            continue;
        if (r.source != last)
            fprintf(out, "\n**Source.** %s\n\n", (last = r.source)->about);
        write_markdown_field(out, "- ", c, "claim");
        write_markdown_field(out, ". *", c, "place");
        write_markdown_field(out, ".* Here: **", c, "verdict");
        write_markdown_field(out, "**, in row ", c, "id");
        fputs(" of the ledger.\n", out);
    }
}
