#include "help.h"

#include "report/figure.h"

#define PURPOSE "unbiased sparse samplers, the sampled memory lookup, and their benchmarks"
#define CONVENTIONS                                                                                \
    "Data goes to standard output, and messages to standard error. The exit status is 0 when "     \
    "done, 1 when a check "                                                                        \
    "failed, and 2 for bad usage or input. Indices and rows count from 0."

static text synopsis(const option *o) {
    text name = !o->letter   ? say("--%s", o->name)
                : o->name[1] ? say("-%c, --%s", o->letter, o->name)
                             : say("-%c", o->letter);
    return o->value ? say("%s %s", name.s, o->value) : name;
}

static void print_wrapped(const char *words, int width) {
    while (*words) {
        int length = (int)strlen(words);
        if (length > width)
            for (length = width; length > 1 && words[length] != ' ';)
                length--;
        printf("%.*s\n", length, words);
        words += length + (words[length] == ' ');
    }
}

void print_help(const command *c) {
    printf("usage: softsample %s %s%s[options]\n\n", c->name, c->usage, *c->usage ? " " : "");
    print_wrapped(say("%s. %s", c->summary, c->details).s, 80);
    putchar('\n');
    for (const option *o = c->options; o->name; o++)
        if (o->help)
            printf(strlen(synopsis(o).s) > 22 ? "  %s\n                         %s\n"
                                              : "  %-22s %s\n",
                   synopsis(o).s, o->help);
    printf("\nexample: softsample %s %s\n", c->name, c->example);
}

static void print_overview(const command *const *commands) {
    puts("softsample: " PURPOSE "\n\nusage: softsample COMMAND [options]\n");
    for (const command *const *c = commands; *c; c++)
        printf("  %-11s %s\n", (*c)->name, (*c)->summary);
    putchar('\n');
    print_wrapped("Every command has --help. " CONVENTIONS, 80);
    puts("\nexample: softsample compare weights.csv -k 8");
}

static void print_roff(const char *before, const char *words) {
    fputs(before, stdout);
    for (; *words; words++)
        printf(*words == '-' || *words == '\\' ? "\\%c" : "%c", *words == '\\' ? 'e' : *words);
    putchar('\n');
}

static void print_man_page(const command *const *commands) {
    printf(".TH SOFTSAMPLE 1 \"\" \"softsample %s\"\n", ss_version());
    puts(".SH NAME\nsoftsample \\- " PURPOSE
         "\n.SH SYNOPSIS\n.B softsample\n.I command\n[options]\n"
         ".SH DESCRIPTION\n" CONVENTIONS "\n.SH COMMANDS");
    for (const command *const *c = commands; *c; c++) {
        print_roff(".SS ", say("%s %s", (*c)->name, (*c)->usage).s);
        print_roff("", say("%s. %s", (*c)->summary, (*c)->details).s);
        for (const option *o = (*c)->options; o->name; o++)
            if (o->help)
                print_roff(".TP\n.B ", synopsis(o).s), print_roff("\\&", o->help);
        print_roff(".PP\nExample:\n.B softsample ", say("%s %s", (*c)->name, (*c)->example).s);
    }
}

static void print_markdown(const command *const *commands) {
    puts("# Commands\n\n<!-- Made by `softsample help --as markdown`. -->\n");
    print_wrapped(CONVENTIONS " A default stands in brackets; among choices it is the first. "
                              "[Formats](formats.md) describes the files.",
                  100);
    for (const command *const *c = commands; *c; c++) {
        printf("\n## %s\n\n    softsample %s %s%s[options]\n\n", (*c)->name, (*c)->name,
               (*c)->usage, *(*c)->usage ? " " : "");
        print_wrapped(say("%s. %s", (*c)->summary, (*c)->details).s, 100);
        putchar('\n');
        for (const option *o = (*c)->options; o->name; o++)
            if (o->help)
                printf("- `%s`: %s\n", synopsis(o).s, o->help);
        printf("\nExample: `softsample %s %s`\n", (*c)->name, (*c)->example);
    }
}

static void print_completion(const command *const *commands) {
    puts("_softsample() {\n    local words='' word=${COMP_WORDS[COMP_CWORD]}\n"
         "    case ${COMP_WORDS[1]}:${COMP_WORDS[COMP_CWORD - 1]}:$word in\n"
         "    *:--variant:*) words=$(\"$1\" list | cut -d ' ' -f 1) ;;");
    for (const command *const *c = commands; *c; c++) {
        text flags = {"--help"};
        for (const option *o = (*c)->options; o->name; o++) {
            if (o->help)
                append(flags.s, sizeof flags.s, " %s%s", o->name[1] ? "--" : "-", o->name);
            if (o->help && o->value && strchr(o->value, '|'))
                printf("    %s:--%s:*) words='%s' ;;\n", (*c)->name, o->name, o->value);
        }
        printf("    %s:*:-*) words='%s' ;;\n", (*c)->name, flags.s);
    }
    fputs("    reproduce:[!-]*:*) words='", stdout);
    for (const listed_figure *f = figures; f->experiment; f++)
        printf("%s ", f->experiment->name);
    for (const listed_source *s = sources; s->title; s++)
        printf("%s ", s->name ? s->name : "");
    fputs("' ;;\n    esac\n    ((COMP_CWORD == 1)) && words='", stdout);
    for (const command *const *c = commands; *c; c++)
        printf("%s ", (*c)->name);
    puts("'\n    mapfile -t COMPREPLY < <(compgen -W \"${words//|/ }\" -- \"$word\")\n}\n"
         "complete -o default -F _softsample softsample");
}

static int run(const invocation *in) {
    void (*const forms[])(const command *const *) = {print_overview, print_man_page, print_markdown,
                                                     print_completion};
    if (in->operand_count)
        print_help(command_named(in->commands, in->operands[0]));
    else
        forms[option_choice(in, "as")](in->commands);
    return 0;
}

static const option options[] = {
    {"as", 0, "text|man|markdown|bash", "all commands as a man page, Markdown or bash completion"},
    {0}};

const command help_command = {
    "help",  "[COMMAND]", "Explain a command", "With none, list them all.", "compare", 0, 1,
    options, run,
};
