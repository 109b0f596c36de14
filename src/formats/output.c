#include "output.h"

#include "mapped.h"
#include "say.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_OPEN = 8, MOST_INPUTS = 64 };

static output *volatile open_outputs[MOST_OPEN];
static const char *volatile watched_folder;
static struct stat inputs[MOST_INPUTS];
static size_t input_count;
static bool pipe_closed;

void protect_input(const struct stat *status) {
    if (input_count < MOST_INPUTS)
        inputs[input_count++] = *status;
}

/* Uses only system calls, so that a signal handler may call it. */
void remove_folder(const char *path) {
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    _Alignas(struct dirent64) char entries[4096];
    for (ssize_t length; folder >= 0 && (length = getdents64(folder, entries, sizeof entries)) > 0;)
        for (ssize_t at = 0; at < length; at += ((struct dirent64 *)(entries + at))->d_reclen)
            unlinkat(folder, ((struct dirent64 *)(entries + at))->d_name, 0);
    if (folder >= 0)
        close(folder);
    rmdir(path);
}

static void remove_drafts(void) {
    for (int i = 0; i < MOST_OPEN; i++)
        if (open_outputs[i])
            unlink(open_outputs[i]->draft);
    if (watched_folder)
        remove_folder(watched_folder);
}

/* The default is restored only afterwards, or a second signal could end the program first. */
static void on_fatal_signal(int signal_number) {
    remove_drafts();
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

/* Several threads may fault at once. The first speaks, and ends them all. */
static void on_bus_error(int signal_number, siginfo_t *about, void *context) {
    (void)context;
    static atomic_flag is_told = ATOMIC_FLAG_INIT;
    const char *fault = mapped_fault_at(about->si_addr);
    if (!fault) {
        on_fatal_signal(signal_number);
        return;
    }
    while (atomic_flag_test_and_set(&is_told))
        pause();
    remove_drafts();
    const char *words[] = {"softsample: ", fault, "\n"};
    for (size_t i = 0; i < 3 && write(STDERR_FILENO, words[i], strlen(words[i])) > 0;)
        i++;
    _exit(2);
}

void output_handle_signals(void) {
    struct sigaction action = {.sa_handler = on_fatal_signal}, old;
    const int fatal[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        if (!sigaction(fatal[i], NULL, &old) && old.sa_handler != SIG_IGN)
            sigaction(fatal[i], &action, NULL);
    sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO},
              NULL);
    atexit(remove_drafts);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

void output_watch_folder(const char *path) {
    watched_folder = path;
}

bool output_pipe_closed(void) {
    return pipe_closed;
}

static bool cannot_write(const output *o, problem *p) {
    pipe_closed = errno == EPIPE && o->file == stdout;
    return FAIL(p, "cannot write %s: %s", o->name, strerror(errno));
}

/* The real path of a file that may not exist yet, so that a link is written through. */
static bool resolve(output *o, const char *path) {
    if (realpath(path, o->target))
        return true;
    const char *slash = strrchr(path, '/');
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s.", slash ? (int)(slash - path + 1) : 0, path);
    if (errno != ENOENT || !*path || !realpath(folder, o->target))
        return false;
    append(o->target, sizeof o->target, "/%s", slash ? slash + 1 : path);
    return true;
}

static text folder_of(const output *o) {
    return say("%.*s/", (int)(strrchr(o->target, '/') - o->target), o->target);
}

static text path_of_descriptor(int descriptor) {
    return say("/proc/self/fd/%d", descriptor);
}

/* A file without a name goes with its process, even after kill -9. Some file systems have none. */
static int create_draft(output *o) {
    int descriptor = open(folder_of(o).s, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    if (descriptor >= 0 && !access(path_of_descriptor(descriptor).s, F_OK))
        return descriptor;
    if (descriptor >= 0)
        close(descriptor);
    append(o->draft, sizeof o->draft, "%s.softsample-XXXXXX", folder_of(o).s);
    return mkostemp(o->draft, O_CLOEXEC);
}

/* A link cannot replace a file, so the finished draft has a name of its own until it is renamed. */
static bool name_draft(output *o) {
    unsigned long long unique;
    if (getentropy(&unique, sizeof unique) != 0)
        return false;
    append(o->draft, sizeof o->draft, "%s.softsample-%llx", folder_of(o).s, unique);
    return !linkat(AT_FDCWD, path_of_descriptor(fileno(o->file)).s, AT_FDCWD, o->draft,
                   AT_SYMLINK_FOLLOW);
}

static bool open_draft(output *o, mode_t mode, problem *p) {
    int slot = -1;
    for (int i = 0; i < MOST_OPEN; i++)
        if (!open_outputs[i])
            slot = i;
        else if (!strcmp(open_outputs[i]->target, o->target))
            return FAIL(p, "%s is named for two outputs", o->name);
    if (slot < 0)
        return FAIL(p, "cannot write %s: too many outputs at once", o->name);
    open_outputs[slot] = o, o->is_draft = true;
    int descriptor = create_draft(o);
    if (descriptor >= 0 && (o->file = fdopen(descriptor, "wb"))) {
        fchmod(descriptor, mode);
        return true;
    }
    cannot_write(o, p);
    if (descriptor >= 0)
        close(descriptor), unlink(o->draft);
    open_outputs[slot] = NULL;
    return false;
}

bool output_open(output *o, const char *path, problem *p) {
    *o = (output){.name = path};
    if (!path || !strcmp(path, "-") || !strcmp(path, "/dev/stdout")) {
        o->file = stdout, o->name = "standard output";
        return true;
    }
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return (o->file = fopen(path, "wb")) || cannot_write(o, p);
    for (size_t i = 0; exists && i < input_count; i++)
        if (inputs[i].st_dev == old.st_dev && inputs[i].st_ino == old.st_ino)
            return FAIL(p, "%s is an input, and will not be overwritten", path);
    if ((exists && access(path, W_OK) != 0) || !resolve(o, path))
        return cannot_write(o, p);
    mode_t mask = umask(0);
    umask(mask);
    return open_draft(o, exists ? old.st_mode & 0777 : 0666 & ~mask, p);
}

bool output_flush(output *o, problem *p) {
    return !o->file ||
           (!fflush(o->file) && !ferror(o->file) && (!o->is_draft || !fsync(fileno(o->file)))) ||
           cannot_write(o, p);
}

bool output_close(output *o, bool keep, problem *p) {
    if (!o->file)
        return keep;
    keep = keep && output_flush(o, p) && mapped_files_are_whole(p);
    if (keep && o->is_draft && !o->draft[0] && !name_draft(o))
        keep = cannot_write(o, p);
    if (o->file != stdout && fclose(o->file) != 0 && keep)
        keep = FAIL(p, "cannot write %s: %s", o->name, strerror(errno));
    o->file = NULL;
    if (keep && o->draft[0] && rename(o->draft, o->target) != 0)
        keep = cannot_write(o, p);
    if (!keep && o->draft[0])
        unlink(o->draft);
    for (int i = 0; i < MOST_OPEN; i++)
        if (open_outputs[i] == o)
            open_outputs[i] = NULL;
    return keep;
}

bool make_folder(const char *path, problem *p) {
    char partial[PATH_MAX];
    if (!*path || strlen(path) > sizeof partial - 256)
        return FAIL(p, "a folder's name is empty or too long");
    for (const char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        snprintf(partial, sizeof partial, "%.*s", (int)(end - path), path);
        if (mkdir(partial, 0777) != 0 && errno != EEXIST)
            return FAIL(p, "cannot make the folder %s: %s", partial, strerror(errno));
    }
    struct stat status;
    return (!stat(path, &status) && S_ISDIR(status.st_mode)) || FAIL(p, "%s is not a folder", path);
}
