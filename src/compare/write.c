#include "words.h"

size_t ss_results_write(const ss_results *r, ss_form form, char *text, size_t size) {
    SS_USE_DEFAULT_FLOAT_MODE();
    static const struct {
        void (*put)(page *, const ss_results *);
        markup markup;
    } forms[] = {[SS_TEXT_TABLE] = {ss_put_table, PLAIN_TEXT},
                 [SS_HTML_TABLE] = {ss_put_table, HTML},
                 [SS_LATEX_TABLE] = {ss_put_latex_table, LATEX},
                 [SS_FIGURE_JSON] = {ss_put_figure, PLAIN_TEXT},
                 [SS_FIGURE_FOOTNOTE] = {ss_put_footnote, PLAIN_TEXT},
                 [SS_LATEX_CAPTION] = {ss_put_caption, LATEX}};
    if (!r || !r->findings || !r->count || !r->name || (unsigned)form >= COUNT(forms) ||
        (size && !text))
        return 0;
    FOR_EACH_FINDING (f, r)
        if (!f->variant || !f->verdict || !f->timed || !memchr(f->gpu, 0, sizeof f->gpu))
            return 0;
    page p = {text, size, 0, forms[form].markup};
    forms[form].put(&p, r);
    return p.length;
}
