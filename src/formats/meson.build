formats = static_library(
  'formats',
  'escape.c', 'input.c', 'json.c', 'latex.c', 'mapped.c', 'output.c', 'problem.c', 'say.c', 'text.c', 'vectors.c', 'wordnet.c',
  'arrays/array.c', 'arrays/array_file.c', 'arrays/npy.c', 'arrays/npz.c', 'arrays/safetensors.c',
  'tables/cells.c', 'tables/json_array.c', 'tables/number.c', 'tables/reading.c', 'tables/reading_columns.c',
  'tables/reading_head.c', 'tables/reading_split.c', 'tables/reading_totals.c', 'tables/reading_values.c',
  'tables/records.c', 'tables/table_parse.c',
  dependencies: [internal_dep, jansson, zlib],
)
formats_dep = declare_dependency(link_with: formats, dependencies: [internal_dep, jansson, zlib])
