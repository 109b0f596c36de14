#include "contract.h"

#include "python_plugin.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SECONDS_ALLOWED = 120, DRAWS_IN_PYTHON = 20000 };

/* Shared with the child process, so that the input in hand survives a crash. */
typedef struct outcome {
    bool finished;
    ss_status status;
    ss_breach breach;
} outcome;

static void try_apart(const ss_variant *variant, size_t promise, uint64_t seed, outcome *o) {
    *o = (outcome){.status = SS_BROKEN_VARIANT};
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        alarm(SECONDS_ALLOWED);
        size_t draws = is_in_python(variant) ? DRAWS_IN_PYTHON : 0;
        o->status = ss_variant_check(variant, promise, draws, seed, &o->breach);
        o->finished = true;
        _exit(0);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        FATAL("cannot start a process: %s", strerror(errno));
    if (!o->finished)
        snprintf(o->breach.cause, sizeof o->breach.cause, "%s",
                 !WIFSIGNALED(status)          ? "the sampler ended the program"
                 : WTERMSIG(status) == SIGALRM ? "it hangs"
                                               : strsignal(WTERMSIG(status)));
    if (o->status != SS_BROKEN_VARIANT && o->status != SS_UNSUPPORTED)
        must(o->status);
}

size_t check_contract(const ss_variant *variant, uint64_t seed, FILE *out) {
    outcome *o = mmap(NULL, sizeof *o, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (o == MAP_FAILED)
        FATAL("out of memory");
    size_t broken = 0;
    fprintf(out, "%s\n", variant->name);
    for (size_t promise = 0; ss_promise_text(promise); promise++) {
        try_apart(variant, promise, seed, o);
        fprintf(out, "  %-12s %s\n",
                o->status == SS_UNSUPPORTED ? "not claimed"
                : o->status == SS_OK        ? "ok"
                                            : "BROKEN",
                ss_promise_text(promise));
        if (o->status != SS_BROKEN_VARIANT)
            continue;
        broken++;
        fprintf(out, "%15s%s\n%15sinput:", "", o->breach.cause, "");
        for (size_t i = 0; i < o->breach.n; i++)
            fprintf(out, "%s%g", i ? "," : " ", o->breach.input[i]);
        fprintf(out, " with k = %zu\n", o->breach.k);
    }
    munmap(o, sizeof *o);
    return broken;
}
