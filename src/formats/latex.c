#include "latex.h"

#include "core/latex_sign.h"

#include <ctype.h>
#include <string.h>

static void write_sign(FILE *out, const char *at, bool after_a_letter) {
    fputs(ss_latex_sign(at, after_a_letter).s, out);
}

void write_latex_text(FILE *out, const char *text) {
    for (const char *at = text; *at; at++)
        write_sign(out, at, at > text && isalnum((unsigned char)at[-1]));
}

void write_markdown_as_latex(FILE *out, const char *markdown) {
    bool in_code = false, stressed = false;
    for (const char *at = markdown; *at; at++) {
        const char *end = *at == '$'                   ? strchr(at + 1, '$')
                          : *at == ']' && at[1] == '(' ? strchr(at, ')')
                                                       : NULL;
        if (*at == '`') {
            fputs((in_code = !in_code) ? "\\texttt{" : "}", out);
        } else if (in_code) {
            write_sign(out, at, false);
        } else if (*at == '\\' && at[1]) {
            write_sign(out, ++at, false);
        } else if (*at == '*') {
            at += at[1] == '*';
            fputs((stressed = !stressed) ? "\\emph{" : "}", out);
        } else if (end) {
            fwrite(at, 1, *at == '$' ? (size_t)(end + 1 - at) : 0, out);
            at = end;
        } else if (*at != '[') {
            write_sign(out, at, at > markdown && isalnum((unsigned char)at[-1]));
        }
    }
    fputs(in_code && stressed ? "}}" : in_code || stressed ? "}" : "", out);
}
