/* Benchmarks for Google's library that report set times. FACTOR slows one, FAULT fails it,
 * COUNTER gives it a counter of that name, and MORE adds two. */
#include <benchmark/benchmark.h>
#include <cmath>
#include <cstdlib>
#include <sched.h>

static void report(benchmark::State &state, double ns) {
    static int calls;
    double scatter = 1 + 1e-3 * (calls++ % 7);
    while (state.KeepRunning())
        state.SetIterationTime(1e-9 * ns * scatter);
}

static void slowed(benchmark::State &state) {
    const char *factor = std::getenv("FACTOR"), *fault = std::getenv("FAULT");
    if (fault != nullptr)
        state.SkipWithError(fault);
    report(state, factor != nullptr ? 100 * std::strtod(factor, nullptr) : 100);
    state.counters["undefined"] = NAN, state.counters["endless"] = -INFINITY;
    if (const char *name = std::getenv("COUNTER"))
        state.counters[name] = 7;
}

static void sized(benchmark::State &state) {
    report(state, static_cast<double>(state.range(0)));
    state.SetComplexityN(state.range(0));
}

/* In microseconds, the number of cores that it may use. */
static void cores(benchmark::State &state) {
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    while (state.KeepRunning())
        state.SetIterationTime(1e-6 * CPU_COUNT(&allowed));
}

static const bool has_more = std::getenv("MORE") != nullptr && [] {
    benchmark::RegisterBenchmark("-odd<a[1], (b|c)*>{2}+?.^$\\ é", cores)
        ->UseManualTime()
        ->Iterations(1);
    benchmark::RegisterBenchmark("shared", cores)->UseManualTime()->Iterations(1)->Threads(2);
    return true;
}();

BENCHMARK(slowed)->UseManualTime()->Iterations(10);
BENCHMARK(sized)->Arg(8)->Arg(64)->UseManualTime()->Iterations(10)->Complexity();
BENCHMARK(sized)->Name("twin")->Arg(8)->UseManualTime()->Iterations(10);
BENCHMARK(sized)->Name("twin")->Arg(8)->UseManualTime()->Iterations(10);
BENCHMARK_MAIN();
