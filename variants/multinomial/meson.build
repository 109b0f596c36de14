variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '05-baselines.md', output: 'multinomial.c', command: tangle)
kernel_sources += files('kernel.c')
