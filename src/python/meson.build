# The package calls the library through ctypes, so it needs no headers of Python's or PyTorch's.
python = import('python').find_installation(pure: false)
package = python.get_install_dir() / 'softsample'
install_subdir('softsample', install_dir: python.get_install_dir(), install_tag: 'python-runtime',
  exclude_directories: ['__pycache__', '_survey/__pycache__', 'torch/__pycache__', 'torch/portable/__pycache__', 'transformers/__pycache__'])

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
