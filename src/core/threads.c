#include "threads.h"

#include "portable.h"
#include "system.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

/* About what it costs to sleep and be woken. Longer would take time from the caller's own pools. */
enum { SPIN_NS = 50000 };
/* A job is short if it ends well within one of the scheduler's time slices. */
enum { SHORT_NS = 2000000, NAP_NS = 10000000 };
/* Helpers stay, so under a memory limit their stacks must leave the caller some room. */
enum { SPARE_BYTES = 1 << 27 };

typedef struct job {
    ss_range_fn *run;
    void *context;
    size_t threads, count, grain;
    atomic_size_t claimed, helping;
    size_t seated; /* under the lock, as is `later` */
    struct job *later;
} job;

static struct pool {
    pthread_mutex_t lock;
    pthread_cond_t posted, finished;
    job *jobs;
    atomic_size_t helpers;
    atomic_size_t posts, napping;
    atomic_int caller_core; /* of the last job, as is the next */
    atomic_bool was_short;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER,
          .posted = PTHREAD_COND_INITIALIZER,
          .finished = PTHREAD_COND_INITIALIZER};

/* Ranges shrink as the work runs out, so that the workers end together at any speeds. */
static void work_on(job *j, size_t worker) {
    size_t begin = atomic_load(&j->claimed);
    while (begin < j->count) {
        size_t grains = ss_max(1, (j->count - begin) / (2 * j->threads * j->grain));
        size_t end = ss_min(j->count, begin + grains * j->grain);
        if (atomic_compare_exchange_weak(&j->claimed, &begin, end)) {
            j->run(j->context, worker, begin, end);
            begin = atomic_load(&j->claimed);
        }
    }
}

static int64_t clock_ns(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (int64_t)t.tv_sec * 1000000000 + t.tv_nsec;
}

static void spin_while(const atomic_size_t *word, size_t value) {
    for (int64_t end = clock_ns() + SPIN_NS; atomic_load(word) == value && clock_ns() < end;)
        continue;
}

static job *job_with_a_seat(void) {
    job *j = pool.jobs;
    while (j && (j->seated == j->threads || atomic_load(&j->claimed) == j->count))
        j = j->later;
    return j;
}

/* When no core is idle, a helper is woken on its caller's, where the two only take turns. Half of a
 * busy core is worth having for a long job. A short one would wait for the helper's next turn
 * there, so the helper keeps away. Returns whether it had a core apart. */
static bool make_way(void) {
    int core = ss_this_core();
    if (core < 0 || core != atomic_load(&pool.caller_core))
        return true;
    if (atomic_load(&pool.was_short) || !ss_leave_core(core)) {
        atomic_fetch_add(&pool.napping, 1);
        nanosleep(&(struct timespec){0, NAP_NS}, NULL);
        atomic_fetch_sub(&pool.napping, 1);
    }
    return false;
}

/* Returns with the lock held. */
static job *await_job(void) {
    job *j;
    pthread_mutex_lock(&pool.lock);
    while (!(j = job_with_a_seat())) {
        pthread_cond_wait(&pool.posted, &pool.lock);
        pthread_mutex_unlock(&pool.lock);
        make_way();
        pthread_mutex_lock(&pool.lock);
    }
    return j;
}

static void *help(void *unused) {
    SS_USE_DEFAULT_FLOAT_MODE();
    for (;;) {
        job *j = await_job();
        size_t worker = j->seated++, posts = atomic_load(&pool.posts);
        atomic_fetch_add(&j->helping, 1);
        pthread_mutex_unlock(&pool.lock);

        work_on(j, worker);
        /* The job may be gone as soon as this count falls. */
        if (atomic_fetch_sub(&j->helping, 1) == 1) {
            pthread_mutex_lock(&pool.lock);
            pthread_cond_broadcast(&pool.finished);
            pthread_mutex_unlock(&pool.lock);
        }
        if (make_way())
            spin_while(&pool.posts, posts);
    }
    return unused;
}

/* Only the thread that forked exists in the child. */
static void forget_helpers(void) {
    pthread_mutex_init(&pool.lock, NULL);
    pthread_cond_init(&pool.posted, NULL);
    pthread_cond_init(&pool.finished, NULL);
    pool.jobs = NULL;
    atomic_store(&pool.helpers, 0), atomic_store(&pool.napping, 0);
}

static void watch_for_forks(void) {
    pthread_atfork(NULL, NULL, forget_helpers);
}

/* As many as the system grants. They leave signals to the program's own threads. */
static void start_helpers(size_t wanted) {
    void *spare = ss_reserve_addresses(SPARE_BYTES);
    if (!spare)
        return;
    sigset_t all, before;
    sigfillset(&all);
    /* Blocked, a fault in a mapped file would skip the caller's handler. */
    sigdelset(&all, SIGBUS);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t t; pool.helpers < wanted && !pthread_create(&t, NULL, help, NULL);) {
        ss_give_all_cores(t);
        pthread_detach(t);
        pool.helpers++;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    ss_release_addresses(spare, SPARE_BYTES);
}

static void post(job *j) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_for_forks);
    atomic_store(&pool.caller_core, ss_this_core());
    pthread_mutex_lock(&pool.lock);
    if (pool.helpers < j->threads - 1)
        start_helpers(j->threads - 1);
    j->later = pool.jobs, pool.jobs = j;
    bool everyone = pool.helpers < j->threads;
    pthread_mutex_unlock(&pool.lock);
    atomic_fetch_add(&pool.posts, 1);
    if (everyone)
        pthread_cond_broadcast(&pool.posted);
    for (size_t i = 1; !everyone && i < j->threads; i++)
        pthread_cond_signal(&pool.posted);
}

static void withdraw(job *j) {
    for (size_t helping; (helping = atomic_load(&j->helping)) > 0;) {
        spin_while(&j->helping, helping);
        if (atomic_load(&j->helping) == helping)
            break;
    }
    pthread_mutex_lock(&pool.lock);
    job **link = &pool.jobs;
    while (*link != j)
        link = &(*link)->later;
    *link = j->later;
    while (atomic_load(&j->helping) > 0)
        pthread_cond_wait(&pool.finished, &pool.lock);
    pthread_mutex_unlock(&pool.lock);
}

static bool all_helpers_nap(void) {
    size_t napping = atomic_load(&pool.napping);
    return napping && napping == atomic_load(&pool.helpers);
}

void ss_share_out(size_t threads, size_t count, size_t grain, ss_range_fn *run, void *context) {
    if (threads == 1 || count < 2 * grain) {
        run(context, 0, 0, count);
        return;
    }
    /* With nobody to help, a job like the last short one is not even worth cutting up. */
    static _Thread_local struct {
        ss_range_fn *run;
        size_t count;
    } last_short;
    int64_t start = clock_ns();
    if (last_short.run == run && count <= last_short.count && all_helpers_nap())
        run(context, 0, 0, count);
    else {
        job j = {run, context, ss_min(threads, count / grain), count, grain, .seated = 1};
        post(&j);
        work_on(&j, 0);
        withdraw(&j);
    }
    bool was_short = clock_ns() - start < SHORT_NS;
    atomic_store(&pool.was_short, was_short);
    last_short.run = was_short ? run : NULL, last_short.count = count;
}
