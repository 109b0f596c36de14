#include "options.h"

#include "formats/output.h"

#include <errno.h>
#include <inttypes.h>

const command *command_named(const command *const *commands, const char *name) {
    const char *names[MOST_ARGUMENTS];
    size_t count = 0;
    for (; commands[count]; count++)
        if (!strcmp(names[count] = commands[count]->name, name))
            return commands[count];
    problem p;
    describe_unknown(&p, "command", name, names, count);
    FATAL("%s", p.text);
}

static const option *find_option(const command *c, const char *word, size_t length) {
    const char *names[MOST_ARGUMENTS];
    size_t count = 0;
    for (const option *o = c->options; o->name; o++) {
        if (word[1] == '-'
                ? strlen(o->name) == length - 2 && !strncmp(o->name, word + 2, length - 2)
                : word[1] == o->letter)
            return o;
        if (o->help)
            names[count++] = o->name;
    }
    if (word[1] != '-' || !count)
        FATAL("%s has no option %.*s; see `softsample %s --help`", c->name, (int)length, word,
              c->name);
    problem p;
    describe_unknown(&p, "option", say("%.*s", (int)length - 2, word + 2).s, names, count);
    FATAL("%s: %s", c->name, p.text);
}

static text spelling(const option *o) {
    return o->letter ? say("-%c", o->letter) : say("--%s", o->name);
}

/* Takes -k4, -k 4, --seed=1 and --seed 1. Returns the last argument used. */
static char **take_option(invocation *in, char **at) {
    const char *word = *at;
    size_t length = word[1] == '-' ? strcspn(word, "=") : 2;
    const option *o = find_option(in->command, word, length);
    const char *value = word[length] ? word + length + (word[length] == '=')
                        : o->value   ? *++at
                                     : "";
    if (!value || (o->value && !*value))
        FATAL("%s needs a value: %s", spelling(o).s, o->value);
    if (!o->value && word[length])
        FATAL("%s takes no value", spelling(o).s);
    in->options[in->option_count] = o;
    in->values[in->option_count++] = value;
    return at;
}

invocation parse_arguments(const command *const *commands, const char *name, char **arguments) {
    const command *c = command_named(commands, name);
    invocation in = {.command = c, .commands = commands};
    bool options_ended = false;
    for (char **at = arguments; *at; at++) {
        if (in.operand_count + in.option_count == MOST_ARGUMENTS)
            FATAL("over the limit of %d arguments", MOST_ARGUMENTS);
        if (options_ended || (*at)[0] != '-' || !(*at)[1])
            in.operands[in.operand_count++] = *at, in.trailing_count += options_ended;
        else if (!strcmp(*at, "--"))
            options_ended = true;
        else if (!strcmp(*at, "--help") || !strcmp(*at, "-h"))
            return (invocation){.command = c, .wants_help = true};
        else
            at = take_option(&in, at);
    }
    if (in.operand_count > c->most_operands)
        FATAL("unexpected argument \"%s\"; usage: softsample %s %s", in.operands[c->most_operands],
              c->name, c->usage);
    if (in.operand_count < c->least_operands)
        FATAL("a file is missing; usage: softsample %s %s", c->name, c->usage);
    return in;
}

static const option *declared(const invocation *in, const char *name) {
    return find_option(in->command, say("--%s", name).s, strlen(name) + 2);
}

const char *option_text(const invocation *in, const char *name) {
    for (size_t i = in->option_count; i-- > 0;)
        if (!strcmp(in->options[i]->name, name))
            return in->values[i];
    return NULL;
}

const char *option_required(const invocation *in, const char *name) {
    const char *value = option_text(in, name);
    const option *o = declared(in, name);
    if (!value)
        FATAL("%s needs %s %s: %s", in->command->name, spelling(o).s, o->value, o->help);
    return value;
}

static uint64_t number_in(const invocation *in, const char *name, const char *value, uint64_t least,
                          uint64_t most) {
    errno = 0;
    uint64_t number = strtoull(value, NULL, 10);
    if (value[strspn(value, "0123456789")] || errno || number < least || number > most)
        FATAL("%s must be a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"",
              spelling(declared(in, name)).s, least, most, value);
    return number;
}

uint64_t option_number(const invocation *in, const char *name, uint64_t absent, uint64_t least,
                       uint64_t most) {
    const char *value = absent < least ? option_required(in, name) : option_text(in, name);
    return value ? number_in(in, name, value, least, most) : absent;
}

size_t option_numbers(const invocation *in, const char *name, uint64_t most, size_t *numbers) {
    text list = say("%s", option_required(in, name));
    size_t count = 0;
    for (char *rest = list.s; rest;) {
        const char *word = strsep(&rest, ",");
        if (word[0] == '0' && word > list.s)
            FATAL("%s has \"%s\" in its list; write a number without commas",
                  spelling(declared(in, name)).s, word);
        size_t number = number_in(in, name, word + strspn(word, " "), 1, most), at = 0;
        while (at < count && numbers[at] < number)
            at++;
        if (at < count && numbers[at] == number)
            continue;
        if (count == MOST_NUMBERS)
            FATAL("%s takes at most %d numbers", spelling(declared(in, name)).s, MOST_NUMBERS);
        memmove(numbers + at + 1, numbers + at, (count++ - at) * sizeof *numbers);
        numbers[at] = number;
    }
    return count;
}

int option_choice(const invocation *in, const char *name) {
    const char *value = option_text(in, name), *names[MOST_ARGUMENTS];
    if (!value)
        return 0;
    text choices = say("%s", declared(in, name)->value);
    size_t count = 0;
    for (char *rest = choices.s; rest; count++)
        if (!strcmp(names[count] = strsep(&rest, "|"), value))
            return (int)count;
    problem p;
    describe_unknown(&p, say("--%s", name).s, value, names, count);
    FATAL("%s", p.text);
}

uint64_t seed_of(const invocation *in) {
    return option_number(in, "seed", 0, 0, UINT64_MAX);
}

size_t threads_of(const invocation *in) {
    return option_number(in, "threads", ss_default_threads(), 1, SS_MAX_THREADS);
}

const lookup_shape *shape_of(const invocation *in, lookup_shape *shape) {
    const char *given = option_text(in, "shape");
    problem p;
    if (given && !shape_parse(given, shape, &p))
        FATAL("--shape %s: %s", given, p.text);
    return given ? shape : NULL;
}

roster roster_of(const invocation *in) {
    roster r = roster_builtin();
    problem p;
    for (size_t i = 0; i < in->option_count; i++)
        if (!strcmp(in->options[i]->name, "plugin") && !roster_add_plugin(&r, in->values[i], &p))
            FATAL("%s", p.text);
    return r;
}

const ss_variant *variant_of(const invocation *in, const char *usual) {
    roster r = roster_of(in);
    problem p;
    const char *name = option_text(in, "variant");
    const ss_variant *variant =
        !name && r.plugins ? r.plugin[0] : roster_find(&r, name ? name : usual, &p);
    if (!variant)
        FATAL("%s", p.text);
    return variant;
}

bool bfloat16_of(const invocation *in) {
    return option_text(in, "bfloat16");
}

const char *encoding_of(const invocation *in) {
    const char *given = option_text(in, "encoding");
    return given && *given ? given : "UTF-8";
}

table_options table_options_of(const invocation *in) {
    size_t skipped = option_number(in, "skip", 0, 0, INT64_MAX);
    return (table_options){.column = option_text(in, "column"),
                           .encoding = encoding_of(in),
                           .delimiter = DELIMITERS[option_choice(in, "delimiter")],
                           .decimal = "\0.,"[option_choice(in, "decimal")],
                           .header = option_choice(in, "header"),
                           .quotes = option_choice(in, "quotes"),
                           .comments = option_choice(in, "comments"),
                           .totals = option_choice(in, "totals"),
                           .first_line = option_text(in, "skip") ? skipped + 1 : 0,
                           .logits = option_text(in, "logits")};
}

int conclude_with(bool ok, const problem *p) {
    if (ok || output_pipe_closed())
        return 0;
    notice("%s", p->text);
    return 2;
}
