variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '05-baselines.md', output: 'uniform.c', command: tangle)
