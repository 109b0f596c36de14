# The one list of samplers. Each name is a folder here; tests, benchmarks and figures follow it.
variant_names = [
  'systematic',
  'heap',
  'flexle',
  'multinomial',
  'uniform',
  'topk',
  'systematic-fixed',
  'systematic-shuffle',
  'systematic-mix',
  'pivotal',
  'priority',
  'deville',
  'varopt',
]

variant_sources = []
kernel_sources = []
x86_kernel_sources = []
variants_include = include_directories('.')
variant_calls = []
foreach name : variant_names
  subdir(name)
  variant_calls += 'X(@0@)'.format(name.underscorify())
endforeach
