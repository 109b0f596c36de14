#include "verdict.h"

#include "formats/escape.h"
#include "measure/fatal.h"

enum { COLUMNS = 6 };

static const char *const statuses[] = {"passed", "regressed", "could not judge"};

json_t *verdict_make(json_t *rows, json_t *notes, size_t comparisons, const char *gap) {
    size_t i, regressions = 0;
    const json_t *row;
    json_array_foreach (rows, i, row)
        regressions += json_is_true(json_object_get(row, "regression"));
    judgement status = regressions ? GATE_REGRESSED : *gap ? GATE_COULD_NOT_JUDGE : GATE_PASSED;
    return json_pack("{si ss so? sI sI so so}", "format", VERDICT_FORMAT, "verdict",
                     statuses[status], "not_judged", *gap ? json_text(gap) : NULL, "regressions",
                     (json_int_t)regressions, "comparisons", (json_int_t)comparisons, "notes",
                     notes, "rows", rows);
}

judgement verdict_status(const json_t *verdict) {
    judgement status = GATE_PASSED;
    while (status < GATE_COULD_NOT_JUDGE &&
           strcmp(json_field(verdict, "verdict"), statuses[status]) != 0)
        status++;
    return status;
}

static void print_text(const char *words, bool markdown, int width, FILE *out) {
    text plain = say("%s", words);
    for (char *c = plain.s; *c; c++)
        *c = (char)((unsigned char)*c < ' ' ? '?' : *c);
    if (markdown)
        write_markdown_text(out, plain.s);
    else
        fprintf(out, "%*s", width, plain.s);
}

static void print_cells(const char *const cells[COLUMNS], bool markdown, FILE *out) {
    static const int widths[COLUMNS] = {-13, -31, 16, 16, 9, 0};
    for (int i = 0; i < COLUMNS; i++) {
        fputs(markdown ? "| " : i == COLUMNS - 1 ? " " : "", out);
        print_text(cells[i], markdown, widths[i], out);
        fputs(i < COLUMNS - 1 ? " " : markdown ? " |\n" : "\n", out);
    }
}

static text value_at(const json_t *row, const char *key) {
    return json_is_number(json_object_get(row, key)) ? say("%.6g", json_number_at(row, key))
                                                     : say("%s", json_field(row, key));
}

static void print_row(const json_t *row, bool markdown, FILE *out) {
    bool has_change = json_is_number(json_object_get(row, "change"));
    const char *kind = json_field(row, "evidence");
    text outcome =
        say("%s%s", json_is_true(json_object_get(row, "regression")) ? "REGRESSION: " : "",
            json_field(row, "outcome"));
    print_cells(
        (const char *[]){has_change && !strcmp(kind, "time") ? "time, ns" : kind,
                         json_field(row, "name"), value_at(row, "base").s, value_at(row, "new").s,
                         has_change ? say("%+.1f%%", 100 * json_number_at(row, "change")).s : "",
                         outcome.s},
        markdown, out);
}

void verdict_print(const json_t *verdict, bool markdown, FILE *out) {
    print_cells((const char *[]){"evidence", "name", "base", "new", "change", "outcome"}, markdown,
                out);
    fputs(markdown ? "|---|---|--:|--:|--:|---|\n" : "", out);
    size_t i;
    const json_t *each;
    json_array_foreach (json_object_get(verdict, "rows"), i, each)
        print_row(each, markdown, out);
    fputc('\n', out);
    json_array_foreach (json_object_get(verdict, "notes"), i, each)
        print_text(json_string_value(each), markdown, 0, out), fputs(markdown ? "\n\n" : "\n", out);
    double regressions = json_number_at(verdict, "regressions");
    fprintf(out, "%.0f regression%s in %.0f comparisons.\n", regressions,
            regressions == 1 ? "" : "s", json_number_at(verdict, "comparisons"));
    /* A job's summary does not show standard error. */
    if (markdown && verdict_status(verdict) == GATE_COULD_NOT_JUDGE) {
        fputs("\n**The gate cannot pass this:** ", out);
        print_text(json_field(verdict, "not_judged"), markdown, 0, out), fputc('\n', out);
    }
}
