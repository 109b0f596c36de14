tangle_sources = files('tangle.c')
tangler = executable('tangle', 'main.c', tangle_sources, native: true)
tangle = [tangler, '@INPUT@', '@OUTPUT@']
