/* As much of Criterion as the suites use. The real one starts its program afresh for each test,
 * which fails under qemu. This one forks, prints TAP, and runs only the tests whose names hold
 * $ONLY. */
#ifndef PLAIN_CRITERION_H
#define PLAIN_CRITERION_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SKIPPED_STATUS = 77 };

typedef struct listed_test {
    const char *name;
    void (*run)(void);
    struct listed_test *next;
} listed_test;

extern listed_test *listed_tests;
__attribute__((weak)) listed_test *listed_tests;

#define Test(suite, name)                                                                          \
    static void suite##_##name(void);                                                              \
    __attribute__((constructor)) static void list_##suite##_##name(void) {                         \
        static listed_test own = {#suite "::" #name, suite##_##name, NULL};                        \
        own.next = listed_tests, listed_tests = &own;                                              \
    }                                                                                              \
    static void suite##_##name(void)

#define END_TEST(status, ...) (printf("# " __VA_ARGS__), puts(""), exit(status))
#define cr_assert_fail(...) END_TEST(1, __VA_ARGS__)
#define cr_skip_test(...) END_TEST(SKIPPED_STATUS, __VA_ARGS__)

__attribute__((weak)) int main(void) {
    int count = 0, failures = 0, status;
    const char *only = getenv("ONLY");
    for (const listed_test *t = listed_tests; t; t = t->next) {
        if (only && !strstr(t->name, only))
            continue;
        fflush(stdout);
        pid_t child = fork();
        if (child == 0)
            t->run(), exit(0);
        int ended =
            waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : 1;
        int failed = ended && ended != SKIPPED_STATUS;
        printf("%sok %d - %s%s\n", failed ? "not " : "", ++count, t->name,
               ended == SKIPPED_STATUS ? " # SKIP" : "");
        failures += failed;
    }
    printf("1..%d\n", count);
    return failures || !count;
}

#endif
