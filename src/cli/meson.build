cli_sources = files(
  'bank.c', 'bench.c', 'compare.c', 'comparison_figure.c', 'comparison_records.c', 'embed.c', 'gate.c', 'help.c', 'interleave.c', 'judging.c', 'loading.c', 'lookup.c', 'main.c', 'options.c',
  'reproduce.c', 'sample.c', 'select.c', 'sketch.c', 'variants.c',
)
cli = static_library('cli', cli_sources, dependencies: [bench_dep, report_dep])
