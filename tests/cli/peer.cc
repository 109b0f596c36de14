/* Benchmarks for Google's library that report set times. FACTOR slows one, FAULT fails it, and
 * COUNTER gives it a counter of that name. */
#include <benchmark/benchmark.h>
#include <cmath>
#include <cstdlib>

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

BENCHMARK(slowed)->UseManualTime()->Iterations(10);
BENCHMARK(sized)->Arg(8)->Arg(64)->UseManualTime()->Iterations(10)->Complexity();
BENCHMARK(sized)->Name("twin")->Arg(8)->UseManualTime()->Iterations(10);
BENCHMARK(sized)->Name("twin")->Arg(8)->UseManualTime()->Iterations(10);
BENCHMARK_MAIN();
