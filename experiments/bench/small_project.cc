/* A small project's benchmarks, on which calibrate-google tries the gate. Each does EXTRA_PERCENT
 * more of its work if it is compiled so. */
#include <algorithm>
#include <benchmark/benchmark.h>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

#ifndef EXTRA_PERCENT
#define EXTRA_PERCENT 0
#endif

template <typename Work> static void repeat(benchmark::State &state, Work work) {
    for (auto _ : state)
        for (int i = 0; i < 100 + EXTRA_PERCENT; i++)
            work();
}

static std::vector<unsigned> random_numbers(int64_t count) {
    std::vector<unsigned> numbers(static_cast<size_t>(count));
    std::generate(numbers.begin(), numbers.end(), std::mt19937());
    return numbers;
}

static void sorting(benchmark::State &state) {
    const auto numbers = random_numbers(state.range(0));
    repeat(state, [&] {
        auto copy = numbers;
        std::sort(copy.begin(), copy.end());
        benchmark::DoNotOptimize(copy.data());
    });
}

static void hashing(benchmark::State &state) {
    const auto numbers = random_numbers(state.range(0));
    repeat(state, [&] {
        std::unordered_map<unsigned, int> counts;
        for (unsigned number : numbers)
            counts[number]++;
        benchmark::DoNotOptimize(counts.size());
    });
}

static void printing(benchmark::State &state) {
    repeat(state, [] { benchmark::DoNotOptimize(std::to_string(3.14159)); });
}

static void copying(benchmark::State &state) {
    const auto numbers = random_numbers(state.range(0));
    auto copy = numbers;
    repeat(state, [&] {
        std::copy(numbers.begin(), numbers.end(), copy.begin());
        benchmark::DoNotOptimize(copy.data());
        benchmark::ClobberMemory();
    });
}

BENCHMARK(sorting)->Arg(1000);
BENCHMARK(hashing)->Arg(200);
BENCHMARK(printing);
BENCHMARK(copying)->Arg(1 << 18);
BENCHMARK_MAIN();
