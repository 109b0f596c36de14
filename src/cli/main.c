#include "commands.h"
#include "formats/output.h"
#include "help.h"

#include <errno.h>

static const command *const commands[] = {
    &list_command,       &sample_command, &select_command,    &compare_command, &lookup_command,
    &embed_command,      &sketch_command, &check_command,     &bench_command,   &gate_command,
    &interleave_command, &plot_command,   &reproduce_command, &help_command,    NULL,
};

static int run(int argc, char **argv) {
    if (argc < 2)
        FATAL("no command given; `softsample --help` lists them");
    if (!strcmp(argv[1], "--version"))
        return printf("softsample %s\n", ss_version()) < 0;
    bool help = !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h");
    invocation in = parse_arguments(commands, help ? "help" : argv[1], argv + 2);
    if (in.wants_help) {
        print_help(in.command);
        return 0;
    }
    return in.command->run(&in);
}

int main(int argc, char **argv) {
    output_handle_signals();
    int status = run(argc, argv);
    if (status != 2 && (fflush(stdout) || ferror(stdout)) && errno != EPIPE &&
        !output_pipe_closed())
        FATAL("cannot write standard output: %s", strerror(errno));
    return status;
}
