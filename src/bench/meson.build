bench = static_library('bench', 'evidence.c', 'gate.c', 'google.c', 'interleave.c', 'ranks.c', 'results.c', 'rows.c', 'suite.c', dependencies: measure_dep)
bench_dep = declare_dependency(link_with: bench, dependencies: measure_dep)
