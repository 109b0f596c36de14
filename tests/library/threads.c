#include "core/threads.h"
#include "core/system.h"
#include "formats/output.h"
#include "support/support.h"

#include <ftw.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_ITEMS = 5000, PATIENCE_SECONDS = 60 };

typedef struct ledger {
    size_t threads, grain;
    atomic_int visits[MOST_ITEMS], faults;
    size_t reached[SS_MAX_THREADS];
} ledger;

static void visit(void *context, size_t worker, size_t begin, size_t end) {
    ledger *l = context;
    l->faults += worker >= l->threads || begin % l->grain || begin < l->reached[worker];
    l->reached[worker] = end;
    for (size_t i = begin; i < end; i++)
        l->visits[i]++;
}

static bool covers_once(size_t threads, size_t count, size_t grain) {
    ledger *l = allocate(1, sizeof *l);
    l->threads = threads, l->grain = grain;
    ss_share_out(threads, count, grain, visit, l);
    bool right = !l->faults;
    for (size_t i = 0; i < MOST_ITEMS; i++)
        right &= l->visits[i] == (i < count);
    free(l);
    return right;
}

static void *share_many_jobs(void *stream) {
    ss_rng rng = ss_rng_make(1, *(size_t *)stream);
    for (size_t trial = 0; trial < 1000; trial++)
        if (!covers_once(between(&rng, 1, 9), between(&rng, 0, MOST_ITEMS), between(&rng, 1, 40)))
            return stream;
    return NULL;
}

Test(threads, callers_at_once_each_have_every_item_done_once) {
    pthread_t callers[4];
    size_t streams[] = {0, 1, 2, 3};
    for (size_t i = 0; i < COUNT(callers); i++)
        CHECK(pthread_create(&callers[i], NULL, share_many_jobs, &streams[i]) == 0);
    for (size_t i = 0; i < COUNT(callers); i++) {
        void *failure;
        CHECK(pthread_join(callers[i], &failure) == 0 && !failure);
    }
}

/* It can end only if all the workers run at once, or if one does the whole job. */
static void meet(void *context, size_t worker, size_t begin, size_t end) {
    atomic_int *arrived = context;
    (void)worker;
    ++*arrived;
    while (end - begin == 1 && *arrived < 3)
        usleep(100);
}

/* A caller works alone while its helpers nap, so it asks again. The alarm ends a failure. */
static bool three_workers_meet(void) {
    for (atomic_int arrived = 0; arrived < 3; usleep(1000))
        atomic_store(&arrived, 0), ss_share_out(3, 3, 1, meet, &arrived);
    return true;
}

static bool holds_in_a_child(bool (*property)(void)) {
    pid_t child = fork();
    if (child == 0)
        alarm(PATIENCE_SECONDS), _exit(!property());
    int status;
    return waitpid(child, &status, 0) == child && status == 0;
}

Test(threads, helpers_come_again_after_a_fork) {
    alarm(PATIENCE_SECONDS);
    for (int round = 0; round < 20; round++)
        CHECK(three_workers_meet() && holds_in_a_child(three_workers_meet));
}

static bool finishes_without_room_for_stacks(void) {
    text sizes = {""};
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fgets(sizes.s, sizeof sizes.s, file) && fclose(file) == 0);
    rlim_t limit = strtoul(sizes.s, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE) + (300 << 20);
    if (setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}) ||
        !covers_once(SS_MAX_THREADS, MOST_ITEMS, 1))
        return false;
    void *volatile more = malloc(100 << 20);
    bool granted = more;
    free(more);
    return granted && three_workers_meet();
}

Test(threads, fewer_are_used_under_a_memory_limit) {
    if (getenv("SANITIZED"))
        cr_skip_test("the sanitizers need unlimited addresses");
    CHECK(holds_in_a_child(finishes_without_room_for_stacks));
}

static void put(const char *root, const char *folder, const char *name, const char *content) {
    problem p;
    CHECK(make_folder(say("%s/%s", root, folder).s, &p));
    FILE *file = fopen(say("%s/%s/%s", root, folder, name).s, "w");
    CHECK(file && fputs(content, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

Test(threads, the_tightest_quota_counts_in_both_versions_of_control_groups) {
    char root[] = P_tmpdir "/quota-XXXXXX";
    CHECK(mkdtemp(root));
    CHECK(ss_cpu_quota(root) == SIZE_MAX);
    put(root, "proc/self", "cgroup", "0::/jobs/mine\n");
    put(root, "sys/fs/cgroup/jobs/mine", "cpu.max", "max 100000\n");
    CHECK(ss_cpu_quota(root) == SIZE_MAX);
    put(root, "sys/fs/cgroup", "cpu.max", "800000 100000\n");
    CHECK(ss_cpu_quota(root) == 8);
    put(root, "sys/fs/cgroup/jobs", "cpu.max", "250000 100000\n");
    CHECK(ss_cpu_quota(root) == 3);

    put(root, "proc/self", "cgroup", "5:memory:/box\n4:cpu,cpuacct:/box\n");
    put(root, "sys/fs/cgroup/cpu,cpuacct", "cpu.cfs_period_us", "100000\n");
    put(root, "sys/fs/cgroup/cpu,cpuacct", "cpu.cfs_quota_us", "-1\n");
    CHECK(ss_cpu_quota(root) == SIZE_MAX);
    put(root, "sys/fs/cgroup/cpu,cpuacct", "cpu.cfs_quota_us", "50000\n");
    CHECK(ss_cpu_quota(root) == 1);
    CHECK(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

Test(threads, the_default_follows_the_setting_and_then_the_affinity) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
    setenv("OMP_NUM_THREADS", "7,2", 1);
    CHECK(ss_default_threads() == 7);
    setenv("OMP_NUM_THREADS", "many", 1);
    CHECK(ss_default_threads() == 1);
}
