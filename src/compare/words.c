#include "words.h"

#include "core/latex_sign.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

void ss_put(page *p, const char *format, ...) {
    size_t room = p->size - ss_min(p->size, p->length);
    va_list arguments;
    va_start(arguments, format);
    p->length += (size_t)vsnprintf(room ? p->text + p->length : NULL, room, format, arguments);
    va_end(arguments);
}

void ss_put_text(page *p, const char *text) {
    static const char signs[] = "&<>\"'";
    static const char *const entities[] = {"&amp;", "&lt;", "&gt;", "&quot;", "&#x27;"};
    for (const char *at = text; *at; at++)
        if (p->markup == LATEX)
            ss_put(p, "%s", ss_latex_sign(at, at > text && isalnum((unsigned char)at[-1])).s);
        else if (p->markup == HTML && strchr(signs, *at))
            ss_put(p, "%s", entities[strchr(signs, *at) - signs]);
        else
            ss_put(p, "%c", *at);
}

phrase ss_figures(const char *format, ...) {
    phrase out;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(out.s, sizeof out.s, format, arguments);
    va_end(arguments);
    for (char *comma; (comma = strchr(out.s, ','));)
        *comma = '.';
    return out;
}

phrase ss_counted(size_t n) {
    phrase digits = ss_figures("%zu", n), grouped = {""};
    for (size_t i = 0, at = 0, length = strlen(digits.s); i < length; i++) {
        if (i && (length - i) % 3 == 0)
            grouped.s[at++] = ',';
        grouped.s[at++] = digits.s[i];
    }
    return grouped;
}

contents ss_contents_of(const ss_results *r) {
    contents has = {0};
    FOR_EACH_FINDING (f, r) {
        has.several_k |= f->k != r->findings->k;
        has.bank |= !isnan(f->output_error), has.gradient |= !isnan(f->gradient_error);
        has.own_l |= r->axes && f->l != f->k, has.python |= f->in_python != 0;
        has.gpu = isnan(f->gpu_ns) ? has.gpu : f->gpu;
    }
    return has;
}

static void put_sizes(page *p, const ss_results *r) {
    const char *plural = r->vectors == 1 ? "" : "s";
    if (!r->vectors)
        ss_put(p, "vectors");
    else if (!r->axes)
        ss_put(p, "%s vector%s of %s entries", ss_counted(r->vectors).s, plural,
               ss_counted(r->length).s);
    else
        ss_put(p, "%s %s%s on %zu %s of %s logits", ss_counted(r->vectors).s,
               r->width ? "lookup" : "selection", plural, r->axes, r->axes == 1 ? "axis" : "axes",
               ss_counted(r->length).s);
}

void ss_put_subject(page *p, const ss_results *r) {
    size_t least = SIZE_MAX, most = 0;
    FOR_EACH_FINDING (f, r)
        least = ss_min(least, f->draws), most = ss_max(most, f->draws);
    put_sizes(p, r);
    ss_put(p, "%s", *r->name ? " from " : ""), ss_put_text(p, r->name), ss_put(p, ", with ");
    if (least < most)
        ss_put(p, "%s to ", ss_counted(least).s);
    ss_put(p, "%s draw%s of each", ss_counted(most).s, most == 1 ? "" : "s");
    ss_put(p, r->width ? " and a bank of width %s." : ".", ss_counted(r->width).s);
    contents has = ss_contents_of(r);
    phrase k =
        has.several_k || !r->findings->k ? (phrase){"k"} : ss_figures("k = %zu", r->findings->k);
    const char *math = p->markup == LATEX ? "$" : "";
    ss_put(p, " A sampler keeps %s%s%s entries%s", math, k.s, math,
           r->axes > 1 ? " of each axis" : "");
    if (has.own_l)
        ss_put(p, ", and at most %zu slots in the end", r->findings->l);
    else if (r->axes > 1)
        ss_put(p, ", and as many slots in the end");
    ss_put(p, ".");
}

void ss_put_meaning_of_noise(page *p, const ss_results *r) {
    ss_put(
        p,
        " Noise is the variance of the %s, divided by the least that an unbiased sampler can have.",
        r->axes > 1 ? "slots' weights" : "sample");
}

void ss_put_meaning_of_errors(page *p, const ss_results *r) {
    contents has = ss_contents_of(r);
    if (has.bank)
        ss_put(p, " The output error is the mean squared distance from the exact weighted sum of "
                  "the bank's rows");
    if (has.bank && !isnan(r->findings->output_square))
        ss_put(p, ", whose own squared length is %s on average",
               ss_figures("%.3g", r->findings->output_square).s);
    ss_put(p, "%s", has.bank ? "." : "");
    if (has.gradient)
        ss_put(p, " The gradient error is the mean squared error of the output's Jacobian with "
                  "respect to the logits.");
}

/* Whether no earlier finding lacks its time on the GPU for the same reason. */
static bool has_new_excuse(const ss_results *r, const ss_finding *f) {
    for (const ss_finding *e = r->findings; e < f; e++)
        if (!strcmp(e->gpu, f->gpu))
            return false;
    return *f->gpu && isnan(f->gpu_ns);
}

void ss_put_meaning_of_times(page *p, const ss_results *r) {
    contents has = ss_contents_of(r);
    const char *call = r->findings->timed;
    ss_put(p, " Time is the median for one %s on one core",
           !strcmp(call, "lookup")   ? "forward lookup in float32"
           : !strcmp(call, "select") ? "selection from float32 logits"
                                     : "sample");
    if (has.gpu)
        ss_put(p, ", or within a large batch on the GPU ("), ss_put_text(p, has.gpu),
            ss_put(p, ")");
    ss_put(p, ".");
    /* A paper has no use for a machine's excuses. */
    FOR_EACH_FINDING (f, r)
        if (p->markup != LATEX && has_new_excuse(r, f)) {
            ss_put(p, has.gpu ? " A GPU time is missing where " : " Not measured on a GPU: ");
            ss_put_text(p, f->gpu), ss_put(p, ".");
        }
}
