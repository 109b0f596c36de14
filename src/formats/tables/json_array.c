/* A JSON array of numbers, or of such arrays. Jansson would refuse the -Infinity that Python writes
 * for a masked logit, and would need five times the memory. */
#include "number.h"
#include "table.h"

#include <string.h>

#define SPACE " \t\n"

typedef struct parser {
    table *t;
    const char *name, *text, *at;
    size_t values, room;
    problem *p;
} parser;

bool looks_like_json(const char *text) {
    text += strspn(text, SPACE);
    if (*text != '[' && *text != '{')
        return false;
    const char *inside = text + 1 + strspn(text + 1, SPACE);
    return *inside &&
           (*text == '{' ? *inside == '"'
                         : strchr("[]{\"+-.0123456789", *inside) || !strncmp(inside, "null", 4) ||
                               !strncmp(inside, "NaN", 3) || !strncmp(inside, "Infinity", 8));
}

static bool refuse(const parser *j, const char *cause) {
    size_t line = 1, column = 1;
    for (const char *c = j->text; c < j->at; c++)
        line += *c == '\n', column = *c == '\n' ? 1 : column + 1;
    return FAIL(j->p, "%s:%zu:%zu: %s", j->name, line, column, cause);
}

static bool take(parser *j, char expected) {
    j->at += strspn(j->at, SPACE);
    bool found = *j->at == expected;
    j->at += found;
    return found;
}

/* The numbers of an array whose [ has been read. */
static bool read_numbers(parser *j) {
    size_t first = j->values;
    if (take(j, ']'))
        return refuse(j, "the array is empty");
    do {
        if (take(j, '['))
            return refuse(j, "arrays are nested past the limit of 2, or mixed with numbers");
        if (!reserve(&j->t->values, &j->room, j->values + 1, sizeof(double)))
            return refuse(j, "out of memory");
        size_t length = strcspn(j->at, ",]" SPACE),
               quotes = length > 2 && *j->at == '"' && j->at[length - 1] == '"';
        if (!parse_number(j->at + quotes, length - 2 * quotes, '.', &j->t->values[j->values])) {
            describe(j->p, "\"%.*s\" is not a number (entry %zu)", (int)(length < 60 ? length : 60),
                     j->at, j->values - first);
            return refuse(j, j->p->text);
        }
        j->at += length, j->values++;
    } while (take(j, ','));
    if (!take(j, ']'))
        return refuse(j, "expected a comma or ]");
    if (j->t->rows++ && j->values - first != j->t->length)
        return refuse(j, "this array's length differs from the first one's");
    j->t->length = j->values - first;
    return true;
}

bool json_array_parse(table *t, const char *name, const char *text, problem *p) {
    parser j = {.t = t, .name = name, .text = text, .at = text, .p = p};
    if (!take(&j, '['))
        return refuse(&j, "a JSON object; only an array of numbers can be read");
    bool nested = take(&j, '[');
    if (!read_numbers(&j))
        return false;
    while (nested && take(&j, ','))
        if (!(take(&j, '[') ? read_numbers(&j) : refuse(&j, "expected [")))
            return false;
    if (nested && !take(&j, ']'))
        return refuse(&j, "expected a comma or ]");
    /* A column is one vector. */
    if (t->length == 1)
        t->length = t->rows, t->rows = 1;
    return !j.at[strspn(j.at, SPACE)] || refuse(&j, "text follows the array");
}
