variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '21-deville.md', output: ['deville.c', 'deville_floats.c'], command: tangle)
kernel_sources += files('doubles.c', 'one_row.c', 'many_rows.c')
