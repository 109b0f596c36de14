/* What several steps of a reading need. */
#include "reading.h"

#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

void tell(reading *r, size_t line, const char *format, ...) {
    problem what;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what.text, sizeof what.text, format, arguments);
    va_end(arguments);
    if (r->t->notice_count < MOST_NOTICES)
        describe(&r->t->notices[r->t->notice_count++], "%s:%zu: %s", r->name, line, what.text);
}

void doubt(reading *r, size_t line, const char *format, ...) {
    problem what;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what.text, sizeof what.text, format, arguments);
    va_end(arguments);
    if (!r->doubt.text[0])
        describe(&r->doubt, "%s:%zu: %s", r->name, line, what.text);
}

void doubt_empty_row(reading *r) {
    if (r->row.empty_line)
        doubt(r, r->row.empty_line,
              "every value of this row is missing; fill them in, or delete the line");
}

cell column_name(const reading *r, size_t at) {
    return cell_at(&r->header, at < r->unnamed ? SIZE_MAX : at - r->unnamed);
}

bool looks_like_ids(const reading *r, size_t at) {
    const column *c = counts_of(r, at);
    cell name = column_name(r, at);
    if (cell_is(name, "id") || cell_is(name, "index") ||
        (name.length > 3 && !strncasecmp(name.text + name.length - 3, "_id", 3)))
        return true;
    return !at && r->width > 1 && c->steps && c->steps + 1 == c->numbers;
}
