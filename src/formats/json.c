#include "json.h"

#include "escape.h"
#include "input.h"
#include "output.h"
#include "say.h"
#include "text.h"

#include <string.h>

enum { MAX_JSON_BYTES = 1 << 25 };

/* Google Benchmark and Python write NaN and Infinity, which JSON lacks. Each becomes an empty list
 * of the same length, so that it is no number and a message's place stays right. */
static void blank_non_numbers(char *at) {
    for (; *(at += strcspn(at, "\"-NI")); at += *at != 0) {
        const char *word = at + (*at == '-');
        size_t length = !strncmp(word, "NaN", 3) ? 3 : !strncmp(word, "Infinity", 8) ? 8 : 0;
        if (length)
            memset(at, ' ', length + (word > at)), at[0] = '[', at[1] = ']';
        else if (*at == '"')
            while (*++at && *at != '"')
                at += *at == '\\' && at[1];
    }
}

/* Google Benchmark writes a row's counters after its own fields, even one that has a field's name.
 * That one's first letter becomes '#'. A row is an object in a list in the file's object. */
static void rename_repeated_counters(char *at) {
    json_auto_t *seen = json_object();
    for (int depth = 0; *(at += strcspn(at, "\"{}[]")); at += *at != 0) {
        if (*at != '"') {
            depth += *at == '{' || *at == '[' ? 1 : -1;
            if (depth == 2)
                json_object_clear(seen);
            continue;
        }
        char *key = at + 1;
        while (*++at && *at != '"')
            at += *at == '\\' && at[1];
        if (depth != 3 || !*at || at == key || at[1 + strspn(at + 1, " \t\r\n")] != ':')
            continue;
        text name = say("%.*s", (int)(at - key), key);
        if (json_object_get(seen, name.s) && *key != '\\' && !(*key & 0x80))
            *key = '#';
        json_object_set_new(seen, name.s, json_true());
    }
}

json_t *json_parse(char *source, size_t length, const char *name, problem *p) {
    json_error_t error;
    blank_non_numbers(source);
    json_t *json = json_loadb(source, length, JSON_REJECT_DUPLICATES, &error);
    if (!json && json_error_code(&error) == json_error_duplicate_key &&
        strstr(source, "\"benchmarks\"") && !strstr(source, "\"softsample\":")) {
        rename_repeated_counters(source);
        json = json_loadb(source, length, JSON_REJECT_DUPLICATES, &error);
    }
    if (!json)
        describe(p, "%s:%d:%d: %s", name, error.line, error.column, error.text);
    return json;
}

json_t *json_read(const char *path, problem *p) {
    input in;
    if (!input_open(&in, path, p)) {
        input_close(&in);
        return NULL;
    }
    text_stream t;
    text_open(&t, in.file, in.name, NULL);
    bool ok = true;
    while (ok && !t.ended)
        ok = text_read_more(&t, p) &&
             (t.length <= MAX_JSON_BYTES || FAIL(p, "%s is over the limit of 32 MiB", in.name));
    json_t *json = ok ? json_parse(t.text, t.length, in.name, p) : NULL;
    text_close(&t);
    input_close(&in);
    return json;
}

bool json_write(const json_t *json, const char *path, problem *p) {
    output out;
    if (!output_open(&out, path, p))
        return false;
    json_dumpf(json, out.file, JSON_INDENT(1) | JSON_REAL_PRECISION(8));
    fputc('\n', out.file);
    return output_close(&out, true, p);
}

json_t *json_text(const char *bytes) {
    json_t *string = json_string(bytes);
    if (string)
        return string;
    text plain = say("%s", bytes);
    for (char *c = plain.s; *c; c++)
        *c = (char)(*c & 0x80 ? '?' : *c);
    return json_string(plain.s);
}

const char *json_field(const json_t *object, const char *key) {
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

double json_number_at(const json_t *object, const char *key) {
    return json_number_value(json_object_get(object, key));
}

json_t *json_numbers(const double *x, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_real(x[i]));
    return list;
}

json_t *json_list_at(json_t *object, const char *key) {
    if (!json_object_get(object, key))
        json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

void write_markdown_field(FILE *out, const char *before, const json_t *object, const char *key) {
    fputs(before, out);
    write_markdown_text(out, json_field(object, key));
}
