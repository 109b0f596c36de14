variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '21-flexle.md', output: 'flexle_variant.c', command: tangle)
x86_kernel_sources += files('kernel.c')
