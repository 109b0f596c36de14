/* A JSON array of numbers, or of such arrays. Jansson would refuse the -Infinity that Python writes
 * for a masked logit, and would need five times the memory. */
#include "reader.h"

#define SPACE " \t\n"

static bool refuse(reader *r, const char *at, const char *cause) {
    cursor line = r->body;
    while (strchrnul(line.at, '\n') < at)
        skip_line(&line);
    return FAIL(r->p, "%s:%zu:%td: %s, at \"%.*s\"; if this is no JSON, name its --delimiter",
                r->name, line.line, at - line.at + 1, cause, SHOWN(at));
}

static bool take(const char **at, char expected) {
    *at += strspn(*at, SPACE);
    return **at == expected && ++*at;
}

bool read_json(reader *r) {
    table *t = r->t;
    const char *at = r->body.at;
    if (r->options.column || !take(&at, '['))
        return refuse(r, at, "expected an array of numbers, and no --column");
    size_t count = 0, room = 0;
    bool nested = take(&at, '[');
    do {
        do {
            if (!reserve(&t->values, &room, count + 1, sizeof *t->values))
                return !(r->exhausted = true);
            at += strspn(at, SPACE);
            size_t length = strcspn(at, ",]" SPACE);
            size_t quote = length > 2 && *at == '"' && at[length - 1] == '"';
            if (!parse_number(at + quote, length - 2 * quote, '.', &t->values[count++]))
                return refuse(r, at, *at == '[' ? "over the limit of 2 levels" : "not a number");
            at += length;
        } while (take(&at, ','));
        t->length = t->rows++ ? t->length : count;
        if (count != t->rows * t->length || !take(&at, ']'))
            return refuse(r, at, "expected as many numbers as in the first array, and then ]");
    } while (nested && take(&at, ',') && take(&at, '['));
    if (t->length == 1) /* a column is one vector */
        t->length = t->rows, t->rows = 1;
    return ((!nested || take(&at, ']')) && !at[strspn(at, SPACE)]) ||
           refuse(r, at, "expected the end of the array and of the file");
}
