variant_sources += files('descriptor.c')
tangled += custom_target(input: book / '06-heap.md', output: 'heap.c', command: tangle)
x86_kernel_sources += files('kernel.c')
