/* Commands and their options. One table for each command drives parsing, help and completion. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include "formats/tables/table.h"
#include "measure/roster.h"
#include "measure/shape.h"

typedef struct option {
    const char *name;
    char letter;       /* 0 for none */
    const char *value; /* NULL for a flag; choices are written "a|b" */
    const char *help;  /* NULL hides an option that only the program itself uses */
} option;

enum { MOST_ARGUMENTS = 64, MOST_NUMBERS = 32 };

typedef struct invocation {
    const struct command *command;
    const struct command *const *commands; /* all of them, and then NULL */
    bool wants_help;                       /* and the rest is not parsed */
    const char *operands[MOST_ARGUMENTS];
    const option *options[MOST_ARGUMENTS];
    const char *values[MOST_ARGUMENTS];
    size_t operand_count, option_count;
    size_t trailing_count; /* of the operands, those after "--" */
} invocation;

typedef struct command {
    const char *name, *usage, *summary, *details, *example;
    size_t least_operands, most_operands;
    const option *options; /* ends with a zeroed one */
    int (*run)(const invocation *in);
} command;

/* Bad usage in any of these ends the program with status 2. */
const command *command_named(const command *const *commands, const char *name);
invocation parse_arguments(const command *const *commands, const char *name, char **arguments);
/* The last value given, "" for a flag that is present, or NULL. */
const char *option_text(const invocation *in, const char *name);
const char *option_required(const invocation *in, const char *name);
uint64_t option_number(const invocation *in, const char *name, uint64_t absent, uint64_t least,
                       uint64_t most);
/* A list such as 4,16,64, which is required. They come back ascending, each once. */
size_t option_numbers(const invocation *in, const char *name, uint64_t most, size_t *numbers);
/* The place of the value among the option's choices; 0 if absent. */
int option_choice(const invocation *in, const char *name);

/* Options that several commands share. */
/* clang-format off */
#define SEED_OPTION {"seed", 0, "S", "the random seed (0)"}
#define PLUGIN_OPTION {"plugin", 0, "FILE", "add a sampler of your own: X.so, X.py or X.py:FUNCTION; may be repeated"}
#define THREADS_OPTION {"threads", 0, "T", "threads (all cores); the result does not depend on it"}
#define FIRST_ROW_OPTION {"first-row", 0, "R", "number the rows from R, to continue a split batch"}
#define ENCODING_OPTION {"encoding", 0, "NAME", "the text's encoding, as iconv names it (UTF-8)"}
#define BFLOAT16_OPTION {"bfloat16", 0, NULL, "read NumPy's 2-byte voids and integers as bfloat16"}
#define PAPER_OPTIONS \
    {"paper", 0, NULL, "draw at a column's width with no title, and write LaTeX beside the figure"}, \
    {"highlight", 0, "A,B", "the samplers that stand out (your plug-ins)"}
#define VECTOR_OPTIONS \
    {"logits", 0, NULL, "the numbers are logits; sample their softmax"}, \
    {"column", 0, "C", "the column of a table to read, by its name or its number from 0"}, \
    {"delimiter", 0, DELIMITER_NAMES, "what separates a table's columns"}, \
    {"decimal", 0, "auto|point|comma", "the decimal mark"}, \
    {"header", 0, "auto|yes|no", "whether the first row names the columns"}, \
    {"skip", 0, "N", "leave out the first N lines, and treat no other line as a title"}, \
    {"quotes", 0, "auto|yes|no", "whether double quotes enclose cells"}, \
    {"comments", 0, "auto|yes|no", "whether lines that begin with # are left out"}, \
    {"totals", 0, "auto|yes|no", "whether rows of totals are left out"}, \
    BFLOAT16_OPTION, ENCODING_OPTION, SEED_OPTION, PLUGIN_OPTION
/* clang-format on */

uint64_t seed_of(const invocation *in);
size_t threads_of(const invocation *in);
/* NULL if there is no --shape. */
const lookup_shape *shape_of(const invocation *in, lookup_shape *shape);
roster roster_of(const invocation *in);
/* The one that --variant names, or else the first plug-in, or else the usual one. */
const ss_variant *variant_of(const invocation *in, const char *usual);
bool bfloat16_of(const invocation *in);
const char *encoding_of(const invocation *in);
table_options table_options_of(const invocation *in);

/* Reports a failure, and returns the exit status. A pipe that its reader closed is no failure. */
int conclude_with(bool ok, const problem *p);

#endif
