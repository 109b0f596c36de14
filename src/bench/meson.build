bench = static_library('bench', 'evidence.c', 'gate.c', 'interleave.c', 'programs.c', 'ranks.c', 'results.c', 'rows.c', 'suite.c', 'verdict.c', dependencies: measure_dep)
bench_dep = declare_dependency(link_with: bench, dependencies: measure_dep)
