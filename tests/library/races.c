/* The thread pool at work, for ThreadSanitizer. It prints TAP, since Criterion cannot run under
 * that. With an argument it makes a race of its own, which must be reported. */
#include "core/threads.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum { CALLERS = 3, MOST_THREADS = 5, MOST_ITEMS = 400, JOBS = 1500 };

/* Nothing here is atomic, so only the pool can put its uses in order. */
typedef struct ledger {
    int visits[MOST_ITEMS];
    size_t done_by[MOST_THREADS];
} ledger;

static void visit(void *context, size_t worker, size_t begin, size_t end) {
    ledger *l = context;
    for (size_t i = begin; i < end; i++)
        l->visits[i]++, l->done_by[worker]++;
    if (begin % 7 == 0)
        usleep(20);
}

static atomic_size_t wrong, helped;

static void *call(void *unused) {
    for (size_t job = 0; job < JOBS; job++) {
        ledger l = {{0}, {0}};
        size_t count = job * 37 % MOST_ITEMS;
        ss_share_out(1 + job % MOST_THREADS, count, 1 + job % 9, visit, &l);
        for (size_t i = 0; i < MOST_ITEMS; i++)
            wrong += l.visits[i] != (i < count);
        helped += l.done_by[0] < count;
    }
    return unused;
}

static void share_one_counter(void *context, size_t worker, size_t begin, size_t end) {
    (void)worker;
    *(size_t *)context += end - begin;
    usleep(20000);
}

int main(int argc, char **argv) {
    (void)argv;
    for (size_t round = 0, sum = 0; argc > 1 && round < 5; round++)
        ss_share_out(2, 4, 1, share_one_counter, &sum);
    if (argc > 1)
        return 0;
    pthread_t callers[CALLERS];
    for (size_t i = 0; i < CALLERS; i++)
        if (pthread_create(&callers[i], NULL, call, NULL))
            return 1;
    for (size_t i = 0; i < CALLERS; i++)
        pthread_join(callers[i], NULL);
    bool right = !wrong && helped;
    printf("%s 1 - callers share the pool without a race\n1..1\n", right ? "ok" : "not ok");
    return !right;
}
