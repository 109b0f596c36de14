formats = static_library(
  'formats',
  'array.c', 'array_file.c', 'escape.c', 'input.c', 'json.c', 'json_array.c', 'npy.c', 'number.c', 'output.c',
  'problem.c', 'records.c', 'safetensors.c', 'say.c', 'table.c', 'table_layout.c', 'text.c', 'vectors.c',
  'wordnet.c',
  dependencies: [internal_dep, jansson],
)
formats_dep = declare_dependency(link_with: formats, dependencies: [internal_dep, jansson])
