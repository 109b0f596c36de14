#include "reader.h"

static bool read_text(reader *r) {
    /* Excel's line sep=; names the delimiter. A spreadsheet may quote it or pad it. */
    const char *at = r->body.at + (*r->body.at == '"');
    if (!strncasecmp(at, "sep=", 4) && !strchr("\"\n", at[4]) &&
        at[5 + strspn(at + 5, (const char[]){at[4], '"', 0})] == '\n')
        r->delimiter = (char)(r->delimiter ? r->delimiter : at[4]), skip_line(&r->body);
    while (r->body.line < r->options.first_line && *r->body.at)
        skip_line(&r->body);
    /* A list of tokens may begin with [PAD], which is no JSON. */
    at = r->body.at + strspn(r->body.at, " \t\n");
    if (!r->delimiter && (*at == '[' || *at == '{') &&
        strchr("[]{\"+-.nNI" DIGITS, at[1 + strspn(at + 1, " \t\n")]))
        return read_json(r);
    bool ok = choose_delimiter(r) && survey_columns(r) && find_header(r) && choose_columns(r) &&
              read_values(r);
    if (!ok && r->delimiter == ' ' && r->wordy)
        describe(r->p, "%s; for labels with spaces, say --delimiter last-space or first-space",
                 r->p->text);
    return ok;
}

bool table_parse(table *t, const char *name, const char *text, const table_options *options,
                 problem *p) {
    *t = (table){0};
    reader r = {.name = name, .options = *options, .t = t, .p = p, .body = {text, 1}};
    r.delimiter = options->delimiter;
    csv_init(&r.parser, CSV_STRICT | CSV_REPALL_NL | CSV_EMPTY_IS_NULL);
    bool ok = read_text(&r);
    for (size_t i = 0; i < MOST_SAMPLED; i++)
        free(r.sample[i].text), free(r.sample[i].cell_at);
    free(r.header.text), free(r.header.cell_at), free(r.current.text), free(r.current.cell_at);
    csv_free(&r.parser), free(r.columns);
    return r.exhausted ? FAIL(p, "%s: out of memory", name) : ok;
}

void table_free(table *t) {
    free(t->values), free(t->label_text), free(t->label_at);
    *t = (table){0};
}
