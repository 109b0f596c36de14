/* The words and numbers of a comparison, for the program and the package alike. */
#ifndef SS_WORDS_H
#define SS_WORDS_H

#include "core/support.h"

typedef enum markup { PLAIN_TEXT, HTML, LATEX } markup;

/* Text on its way into the caller's buffer. The length also counts what did not fit. */
typedef struct page {
    char *text;
    size_t size, length;
    markup markup;
} page;

/* Markup, which goes in as it is. */
__attribute__((format(printf, 2, 3))) void ss_put(page *p, const char *format, ...);
/* Text, which shows as typed. */
void ss_put_text(page *p, const char *text);

typedef struct phrase {
    char s[80];
} phrase;

/* For numbers only. The decimal mark is a point in any locale. */
__attribute__((format(printf, 1, 2))) phrase ss_figures(const char *format, ...);
/* With commas between the thousands. */
phrase ss_counted(size_t n);

#define FOR_EACH_FINDING(f, r)                                                                     \
    for (const ss_finding *(f) = (r)->findings; (f) < (r)->findings + (r)->count; (f)++)

/* The number in a finding at that offset. */
SS_INLINE double ss_field(const ss_finding *f, size_t offset) {
    double x;
    memcpy(&x, (const char *)f + offset, sizeof x);
    return x;
}

#define FIELD(name) offsetof(ss_finding, name)

SS_INLINE bool ss_is_biased(const ss_finding *f) {
    return !strcmp(f->verdict, "biased");
}

/* As the margin is of a sampler that draws nothing at random. */
SS_INLINE bool ss_is_round_off(double margin, double value) {
    return margin <= 1e-6 * fabs(value);
}

/* The longer side of an interval, for a table that prints one margin. */
SS_INLINE double ss_reach(double value, double low, double high) {
    return fmax(value - low, high - value);
}

/* What the findings hold, and so what is worth showing. */
typedef struct contents {
    bool several_k, bank, gradient, own_l, python;
    const char *gpu; /* the device's name, if it has timed anything */
} contents;

contents ss_contents_of(const ss_results *r);

#define TIME_OF_PYTHON "The time of a function in Python is the interpreter's, not the method's."

/* Each of these writes whole sentences, and those after the subject begin with a space. */
void ss_put_subject(page *p, const ss_results *r);
void ss_put_meaning_of_noise(page *p, const ss_results *r);
void ss_put_meaning_of_errors(page *p, const ss_results *r);
void ss_put_meaning_of_times(page *p, const ss_results *r);

void ss_put_table(page *p, const ss_results *r);
void ss_put_latex_table(page *p, const ss_results *r);
void ss_put_figure(page *p, const ss_results *r);
void ss_put_footnote(page *p, const ss_results *r);
void ss_put_caption(page *p, const ss_results *r);

#endif
