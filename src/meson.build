public_include = include_directories('include')
library_include = [public_include, include_directories('.'), book_include]
is_x86 = host_machine.cpu_family() == 'x86_64'

config = configuration_data()
config.set_quoted('SS_VERSION', meson.project_version())
config.set('SS_VARIANTS(X)', ' '.join(variant_calls))
config.set10('SS_HAVE_BLAS', openblas.found())
config.set10('SS_EMULATE_AVX512', get_option('emulate_avx512'))

# Only these objects use wider instructions, and only after the processor has been asked. Each
# name is also that of a back end in the public header.
every_set = {
  'avx2': ['-mavx2', '-mfma', '-mf16c', '-mpopcnt', '-mbmi', '-mbmi2'],
  'avx512': ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl', '-mfma', '-mf16c', '-mpopcnt',
             '-mbmi', '-mbmi2', '-mprefer-vector-width=512'],
  'neon': [],
}
if get_option('emulate_avx512')
  emulation = ['-Wno-psabi', '-include', meson.project_source_root() / 'tests/emulation/avx512.h']
  every_set += {'avx512': [every_set['avx2'], emulation]}
endif
config.set('SS_BACKEND_COUNT', 2 + every_set.keys().length())
sets_of = {'x86_64': ['avx2', 'avx512'], 'aarch64': ['neon']}
instruction_sets = {}
set_calls = []
foreach name : sets_of.get(host_machine.cpu_family(), [])
  instruction_sets += {name: every_set[name]}
  set_calls += 'X(@0@, SS_BACKEND_@1@, a, b)'.format(name, name.to_upper())
endforeach
config.set('SS_INSTRUCTION_SETS(X, a, b)', ' '.join(set_calls))
config.set('SS_X86_SETS(X, a, b)', is_x86 ? ' '.join(set_calls) : '')
configure_file(output: 'config.h', configuration: config)

# Processors from Skylake to Cascade Lake do not cache a jump that crosses a 32-byte boundary.
jump_flag = '-mbranches-within-32B-boundaries'
aligned_jumps = is_x86 ? cc.first_supported_argument(jump_flag, '-Wa,' + jump_flag) : []
# A function's speed should not depend on the sizes of those that lie before it.
alignment = aligned_jumps + cc.get_supported_arguments('-falign-functions=64')
kernel_libraries = []
foreach name, flags : instruction_sets
  kernel_libraries += static_library(
    'kernels_' + name,
    kernel_sources, 'kernels/bank_rows.c', 'kernels/gradients.c', 'kernels/table.c', book_headers,
    is_x86 ? [x86_kernel_sources, 'kernels/block.c'] : [],
    c_args: [flags, alignment],
    include_directories: [library_include, variants_include],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

subdir('cuda')

library_sources = [
  tangled, book_headers, variant_sources, cuda_sources,
  files(
    'compare/comparison.c', 'compare/figure.c', 'compare/paper.c', 'compare/staged.c', 'compare/table.c', 'compare/times.c',
    'compare/words.c', 'compare/write.c',
    'core/closure.c', is_macos ? 'core/system_macos.c' : 'core/system_linux.c',
    'core/gemm.c', 'core/latex_sign.c', 'core/median.c', 'core/promises.c', 'core/rows.c', 'core/support.c',
    'core/system.c', 'core/threads.c', 'core/variants.c', 'kernels/dispatch.c', 'lookup/bank_calls.c', 'lookup/calls.c', 'select/batch.c',
    'select/forward.c', 'select/gradients.c', 'select/logits.c', 'select/plan.c', 'select/walk.c',
    'output/backward.c', 'output/checks.c', 'output/layer.c', 'output/product.c', 'output/sums.c', 'output/tiles.c',
  ),
]
library_options = {
  'c_args': [cc.get_supported_arguments('-fno-semantic-interposition', '-falign-loops=64'), alignment],
  'include_directories': library_include,
  'gnu_symbol_visibility': 'hidden',
}
# The helper threads outlive a dlclose, so their code must too. macOS never unloads a library that has
# thread-local variables, and links no CUDA runtime whose names would need hiding.
shared_link_args = ['-Wl,--version-script=' + meson.current_source_dir() / 'exports.map', '-Wl,-z,nodelete']
shared_link_args = is_macos ? [] : shared_link_args
if get_option('python')
  subdir_done()
endif

library_dependencies = [libm, threads, openblas, unicode, cuda_runtime]
libraries = both_libraries(
  'softsample', library_sources,
  kwargs: library_options,
  link_args: shared_link_args,
  link_whole: kernel_libraries,
  dependencies: library_dependencies,
  version: meson.project_version(),
  install: true,
)
install_headers('include/softsample.h')
import('pkgconfig').generate(
  libraries,
  description: 'Unbiased sparse samplers, the sampled memory lookup, and random sketches',
)

softsample_dep = declare_dependency(
  link_with: get_option('default_library') == 'static' ? libraries.get_static_lib() : libraries,
  include_directories: public_include,
)
meson.override_dependency('softsample', softsample_dep)

# The program and the tests also use the book's internals, so they link statically.
internal_dep = declare_dependency(
  sources: book_headers,
  link_with: libraries.get_static_lib(),
  include_directories: library_include,
  dependencies: library_dependencies,
)
