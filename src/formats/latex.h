/* LaTeX that needs no package. */
#ifndef LATEX_H
#define LATEX_H

#include <stdio.h>

/* It shows as typed, in a table or a caption too. */
void write_latex_text(FILE *out, const char *text);
/* Inline Markdown, with its mathematics, code and emphasis. A link leaves only its words. */
void write_markdown_as_latex(FILE *out, const char *markdown);

#endif
