#ifndef SS_LATEX_SIGN_H
#define SS_LATEX_SIGN_H

#include <stdbool.h>

typedef struct ss_latex {
    char s[24];
} ss_latex;

/* LaTeX that shows the byte at `at` as typed, with no package. An apostrophe stays one only within
 * a word. */
ss_latex ss_latex_sign(const char *at, bool after_a_letter);

#endif
