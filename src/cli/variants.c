/* The commands about the variants themselves: list and check. */
#include "commands.h"
#include "measure/contract.h"

static int list(const invocation *in) {
    roster r = roster_of(in);
    for (size_t i = 0; i < r.count; i++)
        printf("%-19s %s\n", r.at[i]->name, r.at[i]->summary ? r.at[i]->summary : "");
    return 0;
}

static const option list_options[] = {PLUGIN_OPTION, {0}};

const command list_command = {
    "list",
    "",
    "List the samplers",
    "Prints one on each line, with its name first.",
    "--plugin mine.so",
    0,
    0,
    list_options,
    list,
};

static int check(const invocation *in) {
    roster r = roster_of(in);
    problem p;
    const char *names = option_text(in, "variant");
    if (names || r.plugins)
        insist(roster_choose(&r, names ? names : r.plugin[0]->name, &p), &p);
    size_t broken = 0;
    for (size_t i = 0; i < r.count; i++)
        broken += check_contract(r.at[i], seed_of(in), stdout);
    printf("%zu promise%s broken.\n", broken, broken == 1 ? "" : "s");
    return broken > 0;
}

static const option check_options[] = {
    PLUGIN_OPTION,
    {"variant", 0, "A,B", "built-in samplers to check (all, unless there is a plug-in)"},
    SEED_OPTION,
    {0}};

const command check_command = {
    "check",
    "",
    "Test that a sampler keeps its promises",
    "Names each broken promise, with a small input that shows it, and then exits with 1.",
    "--plugin mine.so",
    0,
    0,
    check_options,
    check,
};
