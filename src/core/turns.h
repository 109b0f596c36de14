/* Timing several things in turns, so that a noisy machine treats them alike. */
#ifndef SS_TURNS_H
#define SS_TURNS_H

#include <stdbool.h>
#include <stddef.h>
#include <time.h>

enum { MOST_ROUNDS = 200 };

typedef struct contender {
    /* Does `items` items of work. Returns 0, or its own measure of the time in ns, or NaN if it
     * failed. */
    double (*run)(struct contender *self);
    void (*release)(struct contender *self); /* may be NULL */
    void *state;
    size_t items;

    size_t calls;           /* in one turn */
    bool lengthy;           /* the last call was too long to notice cold caches */
    double ns[MOST_ROUNDS]; /* for one item, in each round */
    size_t rounds;
} contender;

static inline double now_ns(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec * 1e9 + (double)t.tv_nsec;
}

static inline double time_calls(contender *c) {
    double start = now_ns(), own = 0;
    for (size_t i = 0; i < c->calls; i++)
        own += c->run(c);
    double ns = (own != 0 ? own : now_ns() - start) / (double)c->calls;
    c->lengthy = ns >= 2e7;
    return ns / (double)c->items;
}

/* Warms up, and sets the number of calls that lasts about `seconds`. */
static inline void calibrate(contender *c, double seconds) {
    for (c->calls = 1;; c->calls *= 2) {
        double start = now_ns();
        time_calls(c);
        if (now_ns() - start >= 0.7e9 * seconds)
            return;
    }
}

/* One turn's time for one item. */
static inline double take_turn(contender *c) {
    /* The last contender has emptied the caches. A long call hardly notices, and skips the rerun.
     */
    if (!c->lengthy)
        c->run(c);
    return time_calls(c);
}

/* Takes the turn of that number in a race. Every other round runs backwards. */
static inline void take_turn_in_race(contender *all, size_t count, size_t turn) {
    size_t round = turn / count, place = turn % count;
    contender *c = &all[round % 2 ? count - 1 - place : place];
    c->ns[round] = take_turn(c), c->rounds = round + 1;
}

#endif
