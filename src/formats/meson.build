format_sources = files(
  'array.c', 'escape.c', 'json_array.c', 'npy.c', 'number.c', 'output.c', 'problem.c', 'records.c',
  'safetensors.c', 'table.c', 'table_layout.c', 'text.c', 'vectors.c', 'wordnet.c',
)
