test_needs = [bench_dep, figures_dep, criterion]
test_include = include_directories('.')
support = static_library(
  'support', 'support/fail.c', 'support/support.c', 'support/lookup_case.c', 'support/options_case.c',
  'support/output_case.c', custom_target(input: book / '14-output-layer.md', output: 'plain_output_layer.h', command: tangle),
  dependencies: test_needs,
)
suite = {'dependencies': test_needs, 'link_with': support, 'include_directories': test_include}
as_tap = {'args': ['--tap=-', '--jobs=1'], 'protocol': 'tap', 'timeout': 1200}
add_test_setup('fixed', exe_wrapper: find_program('support/fixed-addresses'), is_default: true)

cc.has_header('Random123/philox.h', required: true)
gmp = dependency('gmp')
wrapped = ['malloc', 'calloc', 'realloc', 'posix_memalign']
extras = {
  'book/flexle': {'dependencies': [test_needs, gmp]},
  'book/allocation': {'link_args': '-Wl,--wrap=' + ',--wrap='.join(wrapped)},
  'book/deville': {'sources': custom_target(input: book / '11-deville.md', output: 'plain_deville.c', command: tangle)},
  'formats/tangler': {'sources': tangle_sources},
}
foreach name : [
  'book/random_numbers', 'book/contract', 'book/known_values', 'book/systematic', 'book/flexle',
  'book/deville', 'book/resolution', 'book/rivals', 'book/selection', 'book/allocation', 'book/lookup',
  'book/kernels', 'book/backward', 'book/output_layer', 'book/measuring', 'library/threads', 'library/arrays',
  'library/options', 'library/closures', 'library/float_modes',
  'book/dense_sketches', 'book/hashed_ngrams', 'formats/tables', 'formats/random_tables', 'formats/arrays',
  'formats/tangler', 'formats/gate', 'formats/ledger',
]
  built = executable(name.underscorify(), name + '.c', kwargs: suite + extras.get(name, {}))
  test(name, built, suite: name.split('/')[0], kwargs: as_tap)
endforeach

if get_option('b_sanitize') == 'none' and cc.get_id() == 'gcc'
  races = executable(
    'races', 'library/races.c', '../src/core/threads.c', '../src/core/system.c', '../src/core/system_linux.c',
    c_args: ['-fsanitize=thread', '-O1'],
    link_args: '-fsanitize=thread',
    include_directories: library_include,
    dependencies: [threads, libm],
  )
  test('library/races', races, suite: ['library', 'tsan'], protocol: 'tap', timeout: 300)
  test('library/a-race-is-seen', races, args: 'race', suite: ['library', 'tsan'], should_fail: true)
endif

subdir('cuda')
subdir('fuzz')
subdir('cli')
