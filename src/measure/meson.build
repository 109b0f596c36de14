up_to_prefix = []
foreach part : get_option('bindir').split('/')
  up_to_prefix += '..'
endforeach
build = configuration_data()
build.set_quoted('DATA_FROM_PROGRAM', '/'.join(up_to_prefix) / data_folder)
build.set_quoted('DATA_FOLDER', get_option('prefix') / data_folder)
build.set_quoted('SOURCE_FOLDER', meson.project_source_root())
build.set_quoted('CUDA_LIBRARIES', cuda_folder)
build.set_quoted('BUILD_COMPILER', cc.get_id() + ' ' + cc.version())
build.set_quoted('BUILD_FLAGS', ' '.join(['-O' + get_option('optimization')] + numeric_flags + get_option('c_args')))
build.set_quoted('BOOK_CHAPTERS', ' '.join(chapter_names))
build.set_quoted('MANUAL_PAGES', ' '.join(manual_pages))
configure_file(output: 'build.h', configuration: build)
commit_header = vcs_tag(
  input: 'commit.h.in',
  output: 'commit.h',
  command: ['git', 'describe', '--always', '--dirty', '--abbrev=12'],
  fallback: 'unknown',
)

measure_needs = [
  formats_dep, openmp, gsl.partial_dependency(compile_args: true), cc.find_library('gsl'), cc.find_library('dl', required: false),
]
# The floors, and the steps by which the book arrives at its selection kernel.
early_steps = custom_target(input: book / '19-selection.md', output: 'early_steps.c', command: tangle)
yardsticks = []
foreach name, flags : instruction_sets
  yardsticks += static_library(
    'yardsticks_' + name, 'vector_floors.c', early_steps, book_headers,
    c_args: [flags, alignment],
    include_directories: [library_include, variants_include],
  )
endforeach
measure = static_library(
  'measure',
  commit_header,
  'contenders.c', 'contract.c', 'estimate.c', 'fatal.c', 'floors.c', 'given_logits.c', 'gpu.c', 'gpu_contenders.c', 'inputs.c', 'instructions.c', 'machine.c',
  'output_layer.c', 'peers.c', 'process.c', 'progress.c', 'python_plugin.c', 'resource.c', 'roster.c', 'scratch.c', 'selection.c', 'shape.c', 'timing.c', 'workload.c',
  link_whole: yardsticks,
  dependencies: measure_needs,
)
measure_dep = declare_dependency(link_with: measure, dependencies: measure_needs)
install_data('peers.py', install_dir: data_folder / 'src/measure')
