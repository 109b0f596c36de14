formats = static_library(
  'formats',
  'escape.c', 'input.c', 'json.c', 'latex.c', 'mapped.c', 'output.c', 'problem.c', 'say.c', 'text.c', 'vectors.c', 'wordnet.c',
  'arrays/array.c', 'arrays/array_file.c', 'arrays/npy.c', 'arrays/npz.c', 'arrays/safetensors.c',
  'tables/columns.c', 'tables/delimiter.c', 'tables/header.c', 'tables/json_array.c', 'tables/number.c',
  'tables/rows.c', 'tables/table_parse.c', 'tables/values.c',
  dependencies: [internal_dep, jansson, libcsv, zlib],
)
formats_dep = declare_dependency(link_with: formats, dependencies: [internal_dep, jansson, libcsv, zlib])
