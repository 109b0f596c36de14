bench = static_library('bench', 'evidence.c', 'gate.c', 'results.c', 'suite.c', dependencies: measure_dep)
bench_dep = declare_dependency(link_with: bench, dependencies: measure_dep)
