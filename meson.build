project(
  'softsample',
  'c',
  version: '1.1.0',
  license: 'MIT',
  meson_version: '>=0.61',
  default_options: ['c_std=c11', 'optimization=3', 'debug=true', 'warning_level=3'],
)

cc = meson.get_compiler('c')
is_macos = host_machine.system() == 'darwin'
# Every back end must give the same bits, so only the source may fuse a multiply with an add.
numeric_flags = ['-ffp-contract=off', '-fno-math-errno']
add_project_arguments(numeric_flags, '-D_GNU_SOURCE', '-Wshadow', language: 'c')
add_project_arguments('-D_GNU_SOURCE', language: 'c', native: true)

libm = cc.find_library('m', required: false)
threads = dependency('threads')
openblas = dependency('openblas', required: get_option('blas'), include_type: 'system')
utf8proc = dependency('libutf8proc', required: get_option('unicode'))
unicode = utf8proc.found() ? declare_dependency(dependencies: utf8proc, compile_args: '-DSS_HAVE_UNICODE') : utf8proc

subdir('src/tangle')
subdir('doc')
subdir('variants')
subdir('src')
if get_option('python')
  subdir('src/python')
  subdir_done()
endif

want_program = get_option('program').disable_auto_if(meson.is_subproject()).require(not is_macos, error_message: 'the program needs Linux')
jansson = dependency('jansson', required: want_program)
libcsv = cc.find_library('csv', has_headers: 'csv.h', required: want_program)
zlib = dependency('zlib', required: want_program)
gsl = dependency('gsl', required: want_program)
openmp = dependency('openmp', required: want_program)
have_program = want_program.require(
  jansson.found() and libcsv.found() and zlib.found() and gsl.found() and openmp.found() and openblas.found() and utf8proc.found(),
  error_message: 'the program needs Jansson, libcsv, zlib, GSL, OpenMP, OpenBLAS and utf8proc',
).allowed()
if have_program
  data_folder = get_option('datadir') / 'softsample'
  foreach layer : ['src/formats', 'src/measure', 'src/bench', 'src/report', 'src/cli', 'experiments']
    subdir(layer)
  endforeach
  # Plug-ins call the library's public functions in the program itself.
  program_options = {'link_whole': [cli, figures], 'dependencies': [bench_dep, report_dep], 'export_dynamic': true}
  program = executable('softsample', kwargs: program_options, install: true)
  if meson.can_run_host_binaries()
    foreach form, path : {
      'man': get_option('mandir') / 'man1/softsample.1',
      'bash': get_option('datadir') / 'bash-completion/completions/softsample.bash',
    }
      custom_target(
        output: import('fs').name(path),
        command: [program, 'help', '--as', form],
        capture: true,
        install: true,
        install_dir: import('fs').parent(path),
      )
    endforeach
  endif
  subdir('doc/diagrams')
  benchmark('bench', program, args: ['bench', '--json', 'bench.json'], timeout: 300)
  criterion = dependency('criterion', required: get_option('tests'), include_type: 'system')
  if criterion.found()
    subdir('tests')
  endif
endif
summary({'program': have_program, 'CUDA': have_cuda, 'OpenBLAS': openblas.found()}, bool_yn: true)
