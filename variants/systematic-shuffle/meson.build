variant_sources += files('descriptor.c')
