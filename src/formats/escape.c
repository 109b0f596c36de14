#include "escape.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

void write_csv_text(FILE *out, const char *text) {
    size_t length = strlen(text);
    char first = text[strspn(text, " \n")];
    bool formula = first && strchr("=+-@\t\r", first);
    bool quoted =
        strpbrk(text, ",;\"\t\r\n") || (length && (text[0] == ' ' || text[length - 1] == ' '));
    fputs(quoted ? "\"" : "", out);
    fputs(formula ? "'" : "", out);
    for (; *text; text++)
        fprintf(out, *text == '"' ? "\"%c" : "%c", *text);
    fputs(quoted ? "\"" : "", out);
}

void write_gnuplot_text(FILE *out, const char *text) {
    fputc('\'', out);
    for (; *text; text++)
        if (*text == '\'')
            fputs("'.\"'\".'", out); /* gnuplot misreads some runs of doubled quotes */
        else
            fputc((unsigned char)*text < ' ' ? ' ' : *text, out);
    fputc('\'', out);
}

void write_markdown_text(FILE *out, const char *text) {
    for (; *text; text++) {
        if (strchr("\\`*_[]<>|$&~#@", *text) || (*text == ':' && text[1] != ' '))
            fputc('\\', out);
        fputc((unsigned char)*text < ' ' ? ' ' : *text, out);
    }
}

void write_exact(FILE *out, double value) {
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    fputs(text, out);
}
