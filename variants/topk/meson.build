variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '05-baselines.md', output: 'topk.c', command: tangle)
