# The one list of figures, in the report's order. Each is a folder with driver.c and plot.gp.
figure_names = [
  'variance', 'bias', 'inclusion', 'ordering', 'rounding', 'pairs', 'correlation', 'staging', 'gradient',
  'verdict', 'training', 'throughput', 'scaling', 'shapes', 'pareto', 'samplers', 'gpu', 'flexle-draw',
  'flexle-alias', 'flexle-mixed', 'flexle-costs', 'flexle-drift', 'invariants', 'projection', 'equal-bytes',
  'sketch-speed',
]

data_folder = get_option('datadir') / 'softsample'
figure_sources = []
figure_calls = []
foreach name : figure_names
  figure_sources += files(name / 'driver.c')
  figure_calls += 'X(@0@)'.format(name.underscorify())
  install_data(name / 'plot.gp', install_dir: data_folder / 'experiments' / name)
endforeach
figure_sources += files('harness/list.c', 'harness/ngrams.c', 'training/model.c')

install_data(
  'harness/blank.gp', 'harness/compare.gp', 'harness/peers.py', 'harness/style.gp',
  install_dir: data_folder / 'experiments/harness',
)
install_data('bench/machines.gp', install_dir: data_folder / 'experiments/bench')
install_subdir('data', install_dir: data_folder / 'experiments')
install_subdir(book, install_dir: data_folder, exclude_files: 'meson.build')

up_to_prefix = []
foreach part : get_option('bindir').split('/')
  up_to_prefix += '..'
endforeach
build = configuration_data()
build.set('FIGURES(X)', ' '.join(figure_calls))
build.set_quoted('DATA_FROM_PROGRAM', '/'.join(up_to_prefix) / data_folder)
build.set_quoted('DATA_FOLDER', get_option('prefix') / data_folder)
build.set_quoted('SOURCE_FOLDER', meson.project_source_root())
build.set_quoted('CUDA_LIBRARIES', cuda_folder)
build.set_quoted('BUILD_COMPILER', cc.get_id() + ' ' + cc.version())
build.set_quoted('BUILD_FLAGS', ' '.join(['-O' + get_option('optimization')] + numeric_flags + get_option('c_args')))
build.set_quoted('BOOK_CHAPTERS', ' '.join(chapter_names))
configure_file(output: 'build.h', configuration: build)
commit_header = vcs_tag(
  input: 'harness/commit.h.in',
  output: 'commit.h',
  command: ['git', 'describe', '--always', '--dirty', '--abbrev=12'],
  fallback: 'unknown',
)

harness_include = include_directories('.', 'harness')
harness_needs = [internal_dep, jansson, gsl.partial_dependency(compile_args: true), cc.find_library('gsl'), cc.find_library('dl', required: false)]
harness = static_library(
  'harness',
  format_sources, figure_sources, commit_header,
  custom_target(input: book / '14-measuring.md', output: 'measure.c', command: tangle),
  'bench/evidence.c', 'bench/gate.c', 'bench/results.c', 'bench/suite.c',
  'harness/chart.c', 'harness/common.c', 'harness/contenders.c', 'harness/contract.c', 'harness/figure.c',
  'harness/gpu.c', 'harness/inputs.c', 'harness/machine.c', 'harness/process.c', 'harness/report.c',
  'harness/roster.c', 'harness/timing.c', 'harness/workload.c',
  include_directories: harness_include,
  dependencies: harness_needs,
)
harness_dep = declare_dependency(link_with: harness, include_directories: harness_include, dependencies: harness_needs)
