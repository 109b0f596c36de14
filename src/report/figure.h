/* One experiment: what its driver is given, and what it reports. */
#ifndef FIGURE_H
#define FIGURE_H

#include "chart.h"
#include "claim.h"
#include "measure/contenders.h"
#include "measure/given_logits.h"
#include "measure/roster.h"
#include "measure/workload.h"
#include "phrase.h"

/* Of record.json and the data.csv beside it. */
enum { FIGURE_FORMAT = 1 };

/* What one run of `reproduce` asks of all its figures. */
typedef struct figure_options {
    const char *folder;
    bool quick, models;
    uint64_t seed;
    const roster *variants;
    const char *model, *text;   /* for the studies; NULL for their own choice */
    const char *encoding;       /* the text's; NULL for UTF-8 */
    const given_logits *logits; /* in place of distilgpt2's; may be NULL */
    const lookup_shape *shape;  /* in place of the standard one; may be NULL */
    bool paper;
    const char *highlight, *samplers; /* lists such as "heap,topk", or NULL */
} figure_options;

/* The options that a figure can fail to honour, a bit each. Plug-ins have those from the last on.
 */
enum { TOOK_LOGITS, TOOK_MODEL, TOOK_TEXT, TOOK_SHAPE, TOOK_HIGHLIGHT, TOOK_VARIANT, TOOK_PLUGIN };
typedef uint32_t taken_options;

typedef struct figure {
    bool quick;
    uint64_t seed;
    const roster *variants;
    chart *chart;
    json_t *claims, *not_measured;
    const figure_options *options;
    text method, headline;
    text inputs;   /* what it ran on, in plain text */
    size_t rounds; /* of its last race */
    taken_options *taken;
} figure;

typedef struct experiment {
    const char *name, *question;
    void (*run)(figure *f);
} experiment;

typedef struct listed_figure {
    const experiment *experiment;
    const char *script; /* the path of its plot.gp */
    const char *topic;
    bool study; /* it needs --models */
    bool brief; /* the report gives its finding, and only links to the picture */
} listed_figure;

/* In the report's order, and then a zeroed one. The build hands this list to the program. */
extern const listed_figure figures[];

/* A text that figures reproduce. */
typedef struct listed_source {
    const char *name;     /* for the command line; NULL if only a study reproduces it */
    const char *title;    /* as claims give it */
    const char *about;    /* in Markdown */
    const char *samplers; /* a list of those that are its own, or NULL */
    const char *figures;  /* a list */
} listed_source;

/* In the ledger's order, and then a zeroed one. They come with the list of figures. */
extern const listed_source sources[];
/* NULL for a figure that reproduces nothing. */
const listed_source *source_of(const char *figure_name);

/* States what was found. The first sentence must fit two lines, as the figure's title. */
#define FINDING(f, ...) ((f)->chart->title = say(__VA_ARGS__))

/* States how, in Markdown, from the sizes that ran. */
#define METHOD(f, ...) ((f)->method = say(__VA_ARGS__))
/* The few figures that matter most also put their result in plain words, to open the report. */
#define HEADLINE(f, ...) ((f)->headline = say(__VA_ARGS__))
/* Adds to any of the three. */
#define GO_ON(words, ...) append((words).s, sizeof(words).s, __VA_ARGS__)

void figure_claim(figure *f, claim c);
void figure_not_measured(figure *f, const char *what, const char *why);

const ss_variant *figure_variant(const figure *f, const char *name);
/* The variants in a list such as "heap,topk", and then any that --variant or --highlight adds. */
roster figure_asked(const figure *f, const char *names);
/* Those, and every plug-in. */
roster figure_variants(const figure *f, const char *names);
/* A word for a panel's name, since that of a plug-in may be any text. */
text panel_word(const roster *r, size_t place);
/* The size of a run: `full`, or `quick` for a first look. */
size_t effort(const figure *f, size_t quick, size_t full);

/* False, with a note that nothing was measured, if WordNet is not installed. */
bool figure_glosses(figure *f, glosses *g);

#endif
