variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '09-rivals.md', output: 'pivotal.c', command: tangle)
