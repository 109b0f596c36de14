# The checks touch a few rows of huge banks, which a perturbing malloc would fill.
as_checks = {'protocol': 'tap', 'timeout': 1200, 'env': {'MALLOC_PERTURB_': '0'}}
checks = static_library('checks', 'kernels.c', 'teams.c', 'gradients.c', 'output.c', kwargs: suite)
with_checks = suite + {'link_whole': checks}
test('cuda/device', executable('device', kwargs: with_checks), kwargs: as_checks)

# The shim's functions come first, so the linker never takes the library's own. It alone is built with
# these sanitizers, since the kernels are all in it.
sanitizers = {'plain': []}
if get_option('b_sanitize') == 'none' and cc.get_id() == 'gcc'
  sanitizers += {
    'races': ['-fsanitize=thread', '-O1'],
    'alignment': ['-fsanitize=alignment', '-fno-sanitize-recover=all', '-O1'],
  }
endif
foreach name, flags : sanitizers
  if name != 'alignment'
    shim = executable('shim_' + name, 'shim.c', c_args: flags, link_args: flags, kwargs: with_checks)
    test('cuda/shim-' + name, shim, kwargs: as_checks)
  endif
endforeach
shimmed = executable('shimmed', 'shim.c', kwargs: program_options)
mock = executable('mock', 'mock.c', kwargs: program_options)
# For the Python package's tests, in the place of its own library.
shared_module(
  'shimmed_library', 'shim.c',
  link_whole: libraries.get_static_lib(), link_args: '-Wl,--allow-multiple-definition', dependencies: internal_dep,
)
# The real host code, CUB's too, on a CUDA runtime that only counts what it is asked for. That must
# prevail over the real one, and over PyTorch's.
if have_cuda
  shared_module(
    'counting_library', 'runtime.c',
    link_whole: libraries.get_static_lib(), dependencies: internal_dep,
    link_args: ['-Wl,--allow-multiple-definition', '-Wl,-Bsymbolic'],
  )
endif
executable('table', 'table.c', dependencies: measure_dep)

kernels = meson.project_source_root() / 'src/cuda'
headers = [headers_of['20-gpu.md'][0]]
foreach name : [
  'warp', 'loads', 'gather', 'block_sums', 'strata_walk', 'deville_row', 'output_rows', 'output_gradients', 'backward', 'baselines',
  'team', 'team_systematic', 'team_draws', 'team_flexle', 'team_topk', 'team_rows', 'rows',
]
  headers += [kernels / name + '.h'] + (name == 'team' ? [headers_of['20-gpu.md'][1]] : [])
endforeach
broken = []
foreach name, change : {
  'sum': ['plain', 'lane() % width >= apart ?', 'lane() % width > apart ?'],
  'gradient': ['plain', 'is_first &= other >= j, sum += terms[other];', 'is_first &= other >= j, sum = terms[other];'],
  'trust': ['plain', 'fabsf(g->shift) < LARGEST_TRUSTED', 'fabsf(g->shift) < INFINITY'],
  'floor': ['plain', 'x > row.floor + BLOCK_REACH', 'x > row.floor'],
  'warp_barrier': ['plain', 'warp_barrier();<NL>    double kept =', 'double kept ='],
  'coin': ['plain', 'height == bar ? ss_coin(significand, SS_LOW_BITS, &spare) :', ''],
  'block_barrier': ['races', 'block_barrier();<NL>    l->light =', 'l->light ='],
  'hidden_race': ['races', 'warp_barrier();<NL>        while (tall)', 'while (tall)'],
  'chain': ['plain', 'passes = vote(lost || follows)', 'passes = vote(lost || (follows && lane() % 4))'],
  'bias': ['plain', '(ptrdiff_t)ss_span_start(layer)) : NULL', '0) : NULL'],
  'runs': ['plain', 'first + ROWS_IN_FLIGHT <= last; first += ROWS_IN_FLIGHT', 'first + ROWS_IN_FLIGHT <= last; first += ROWS_IN_FLIGHT + 1'],
  'rounding': ['plain', 'sum[i] = fmaf(terms[u].weight, unpack(type, raw[u], i), sum[i]);', 'sum[i] += terms[u].weight * unpack(type, raw[u], i);'],
  'alignment': ['alignment', 'if (ss_bank_is_in_pieces(job))', 'if (job->row_bytes % 16 == 0)'],
}
  if change[0] in sanitizers
    flags = sanitizers[change[0]]
    source = custom_target(
      input: headers,
      output: 'broken_@0@.h'.format(name),
      command: [find_program('break-a-line'), change[1], change[2], '@INPUT@'],
      capture: true,
    )
    broken += executable(
      'broken_' + name, 'shim.c', source,
      c_args: ['-DKERNELS="broken_@0@.h"'.format(name), '-I' + kernels, '-O1', '-w', flags],
      link_args: flags,
      kwargs: with_checks,
    )
  endif
endforeach
test('cuda/broken', find_program('broken'), args: program, depends: broken, suite: 'broken', kwargs: as_checks)
test('cuda/mocked', find_program('mocked'), args: program, depends: mock, kwargs: as_checks)
test('cuda/gated', find_program('gated'), args: program, depends: mock, kwargs: as_checks)
