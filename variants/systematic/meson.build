variant_sources += files('descriptor.c', 'narrow.c')
tangled += custom_target(input: book / '07-systematic.md', output: ['systematic.c', 'systematic_narrow.c'], command: tangle)
x86_kernel_sources += files('kernel.c', 'standard.c')
