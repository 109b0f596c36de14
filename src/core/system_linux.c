/* The part of system.h that is Linux's own. */
#include "system.h"

#include "portable.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

void ss_prefer_huge_pages(void *memory, size_t bytes) {
    /* Advice on only part of a mapping would split it, and realloc could no longer remap it. */
    size_t into_page = (uintptr_t)memory % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)memory - into_page, bytes + into_page, MADV_HUGEPAGE);
}

int ss_this_core(void) {
    return sched_getcpu();
}

bool ss_leave_core(int core) {
    cpu_set_t allowed, others;
    if (sched_getaffinity(0, sizeof allowed, &allowed))
        return false;
    others = allowed;
    CPU_CLR(core, &others);
    return !sched_setaffinity(0, sizeof others, &others) &&
           !sched_setaffinity(0, sizeof allowed, &allowed);
}

/* Under OMP_PROC_BIND an OpenMP runtime binds the main thread to one of its places, and new threads
 * inherit that. The places together are what the process had before. Any library may have brought
 * its own runtime, so we ask each one that is loaded. A program need not link with libdl for this.
 */
#pragma weak dlopen
#pragma weak dlsym
#pragma weak dlclose

typedef struct runtimes {
    size_t count;
    char paths[8][PATH_MAX / 8];
} runtimes;

static int note_runtime(struct dl_phdr_info *library, size_t size, void *found) {
    (void)size;
    runtimes *r = found;
    const char *path = library->dlpi_name;
    if (strstr(path, "libgomp") || strstr(path, "libomp") || strstr(path, "libiomp"))
        snprintf(r->paths[r->count++], sizeof *r->paths, "%s", path);
    return r->count == sizeof r->paths / sizeof *r->paths;
}

/* Only if `own` is one of them, since a thread that its program bound should stay so. */
static void add_places(void *runtime, const cpu_set_t *own, cpu_set_t *cores) {
    int (*count)(void), (*size_of)(int), ids[CPU_SETSIZE];
    void (*list)(int, int *);
    *(void **)&count = dlsym(runtime, "omp_get_num_places");
    *(void **)&size_of = dlsym(runtime, "omp_get_place_num_procs");
    *(void **)&list = dlsym(runtime, "omp_get_place_proc_ids");
    cpu_set_t all = *cores, place;
    bool is_bound = false;
    for (int i = 0; count && size_of && list && i < count() && size_of(i) <= CPU_SETSIZE; i++) {
        CPU_ZERO(&place);
        list(i, ids);
        for (int j = 0; j < size_of(i); j++)
            CPU_SET(ids[j], &place);
        CPU_OR(&all, &all, &place);
        is_bound |= CPU_EQUAL(&place, own);
    }
    *cores = is_bound ? all : *cores;
}

static bool cores_of_the_process(cpu_set_t *cores) {
    if (sched_getaffinity(0, sizeof *cores, cores))
        return false;
    const cpu_set_t own = *cores;
    runtimes loaded = {0};
    if (dlopen && (getenv("OMP_PROC_BIND") || getenv("OMP_PLACES") || getenv("GOMP_CPU_AFFINITY") ||
                   getenv("KMP_AFFINITY")))
        dl_iterate_phdr(note_runtime, &loaded);
    for (size_t i = 0; i < loaded.count; i++) {
        void *runtime = dlopen(loaded.paths[i], RTLD_LAZY | RTLD_NOLOAD);
        if (runtime)
            add_places(runtime, &own, cores), dlclose(runtime);
    }
    return true;
}

void ss_give_all_cores(pthread_t thread) {
    cpu_set_t cores;
    if (cores_of_the_process(&cores))
        pthread_setaffinity_np(thread, sizeof cores, &cores);
}

/* Reads up to two numbers. One that is missing, or is a word such as "max", gives 0. */
static void read_numbers(const char *folder, const char *name, long long numbers[2]) {
    char path[PATH_MAX + 32], line[64] = "", *rest;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (file && !fgets(line, sizeof line, file))
        line[0] = 0;
    if (file)
        fclose(file);
    numbers[0] = strtoll(line, &rest, 10), numbers[1] = strtoll(rest, NULL, 10);
}

static size_t quota_in(const char *folder) {
    long long allowed[2], period[2];
    read_numbers(folder, "cpu.max", allowed);
    period[0] = allowed[1];
    if (allowed[0] <= 0) {
        read_numbers(folder, "cpu.cfs_quota_us", allowed);
        read_numbers(folder, "cpu.cfs_period_us", period);
    }
    return allowed[0] > 0 && period[0] > 0 ? (size_t)((allowed[0] - 1) / period[0] + 1) : SIZE_MAX;
}

/* A group is held by its ancestors' quotas too. A container sees its own group as the top one. */
static size_t quota_of_group(const char *root, const char *controllers, const char *group) {
    char folder[PATH_MAX];
    size_t top = strlen(root) + strlen("/sys/fs/cgroup/") + strlen(controllers), least = SIZE_MAX;
    snprintf(folder, sizeof folder, "%s/sys/fs/cgroup/%s%s/", root, controllers, group);
    for (char *slash; (slash = strrchr(folder, '/')) && slash >= folder + top;) {
        *slash = 0;
        least = ss_min(least, quota_in(folder));
    }
    return least;
}

size_t ss_cpu_quota(const char *root) {
    char line[PATH_MAX];
    snprintf(line, sizeof line, "%s/proc/self/cgroup", root);
    FILE *groups = fopen(line, "re");
    size_t least = SIZE_MAX;
    while (groups && fgets(line, sizeof line, groups)) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":"), *group = strsep(&rest, "\n");
        if (group && (!*controllers || strstr(controllers, "cpu")))
            least = ss_min(least, quota_of_group(root, controllers, group));
    }
    if (groups)
        fclose(groups);
    return least;
}

size_t ss_usable_cores(void) {
    cpu_set_t cores;
    long count = cores_of_the_process(&cores) ? CPU_COUNT(&cores) : sysconf(_SC_NPROCESSORS_ONLN);
    return ss_min(count > 0 ? (size_t)count : 1, ss_cpu_quota(""));
}
