#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t spawn(const char *const *argv, posix_spawn_file_actions_t *actions) {
    pid_t pid;
    int error = posix_spawnp(&pid, argv[0], actions, NULL, (char *const *)argv, environ);
    posix_spawn_file_actions_destroy(actions);
    return error ? -1 : pid;
}

static int wait_for(pid_t pid) {
    int status = 0;
    while (pid > 0 && waitpid(pid, &status, 0) < 0 && errno == EINTR) {
    }
    return pid < 0             ? NOT_INSTALLED
           : WIFEXITED(status) ? WEXITSTATUS(status)
                               : 128 + WTERMSIG(status);
}

int run_program(const char *folder, const char *const *argv) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addchdir_np(&actions, folder);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    return wait_for(spawn(argv, &actions));
}

int run_program_logged(const char *const *argv, const char *log) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, log, O_WRONLY | O_CREAT, 0600);
    return wait_for(spawn(argv, &actions));
}

const char *python_program(void) {
    const char *name = getenv("PYTHON");
    return name && *name ? name : "python3";
}

server server_start(const char *const *argv, bool quiet) {
    int questions[2], answers[2];
    if (pipe2(questions, O_CLOEXEC) || pipe2(answers, O_CLOEXEC))
        FATAL("cannot make a pipe: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, questions[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, answers[1], STDOUT_FILENO);
    if (quiet)
        posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    server s = {spawn(argv, &actions), fdopen(questions[1], "w"), fdopen(answers[0], "r")};
    close(questions[0]), close(answers[1]);
    if (!s.to || !s.from)
        FATAL("out of memory");
    return s;
}

bool server_ask(server *s, const char *question, text *answer) {
    if (fprintf(s->to, "%s\n", question) < 0 || fflush(s->to) ||
        !fgets(answer->s, sizeof answer->s, s->from))
        return false;
    answer->s[strcspn(answer->s, "\n")] = 0;
    return true;
}

void server_stop(server *s) {
    fclose(s->to), fclose(s->from);
    wait_for(s->pid);
}
