variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '05-baselines.md', output: 'multinomial.c', command: tangle)
x86_kernel_sources += files('kernel.c')
