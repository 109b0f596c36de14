# The shim's functions come first, so the linker never takes the library's own.
test('cuda/shim', executable('shim', 'kernels.c', 'shim.c', kwargs: suite), kwargs: as_tap)
shimmed = executable('shimmed', 'shim.c', kwargs: program_options)

kernels = meson.project_source_root() / 'src/cuda'
foreach name, change : {
  'sum': ['lane() >= apart ?', 'lane() > apart ?'],
  'barrier': ['s->counts[i] = 0;\n    barrier();\n    total', 's->counts[i] = 0;\n    total'],
  'gradient': ['grad[i] += terms[j]', 'grad[i] = terms[j]'],
}
  broken = custom_target(
    input: [kernels / 'warp.h', kernels / 'thin.h', kernels / 'forward.h', kernels / 'backward.h', kernels / 'rows.h'],
    output: 'broken_@0@.h'.format(name),
    command: [find_program('break-a-line'), kernels, change],
    capture: true,
  )
  test(
    'cuda/broken-' + name,
    executable(
      'broken_' + name, 'kernels.c', 'shim.c', broken,
      c_args: ['-DKERNELS="broken_@0@.h"'.format(name), '-I' + kernels],
      kwargs: suite,
    ),
    args: ['--filter=cuda/every_kernel*'],
    should_fail: true,
    suite: 'broken',
    timeout: 300,
  )
endforeach
