# The package calls the library through ctypes, so it needs no headers of Python's or PyTorch's.
python = import('python').find_installation(pure: false)
package = python.get_install_dir() / 'softsample'
caches = []
foreach folder : [
  '', '_compare', '_diagnostics', '_native',
  'torch', 'torch/_distillation', 'torch/_memory', 'torch/_ops', 'torch/_output_layer', 'torch/portable',
  'transformers', 'transformers/_cache', 'transformers/_head', 'transformers/_memory', 'transformers/_trainer',
]
  caches += folder / '__pycache__'
endforeach
install_subdir('softsample', install_dir: python.get_install_dir(), install_tag: 'python-runtime', exclude_directories: caches)

plain = static_library(
  'plain', library_sources,
  kwargs: library_options,
  link_whole: kernel_libraries,
  dependencies: [libm, threads, openblas],
)
module = library_options + {'link_args': shared_link_args, 'install': true, 'install_dir': package, 'name_suffix': 'so'}
shared_library('softsample', kwargs: module, link_whole: plain, dependencies: [libm, threads, cuda_runtime])

# The embedder again, apart, so that the rest loads on a machine that lacks utf8proc.
if unicode.found()
  shared_library(
    'softsample_unicode', sources_of['24-hashed-ngrams.md'], book_headers,
    kwargs: module, link_with: plain, dependencies: [libm, threads, unicode],
  )
endif
