# What each chapter gives the library. A variant's own code is tangled in its folder.
book = meson.current_source_dir()
book_include = include_directories('.')
chapters = {
  '02-lower-bound.md': {'sources': ['bound.c']},
  '03-random-numbers.md': {'sources': ['rng.c'], 'headers': ['philox.h']},
  '04-interface.md': {'sources': ['sampler.c'], 'headers': ['sampler.h']},
  '05-baselines.md': {'headers': ['multinomial.h', 'largest.h']},
  '06-heap.md': {'headers': ['sum_tree.h']},
  '07-flexle.md': {'headers': ['levels.h']},
  '08-changing-weights.md': {'sources': ['flexle.c']},
  '09-systematic.md': {'headers': ['systematic.h']},
  '10-reorders.md': {'headers': ['order.h']},
  '12-lookup.md': {'sources': ['lookup.c', 'dense.c'], 'headers': ['exponential.h']},
  '13-backward.md': {'sources': ['backward.c'], 'headers': ['strands.h']},
  '14-measuring.md': {'headers': ['measure.h']},
  '17-dense-sketches.md': {'sources': ['sketch.c'], 'headers': ['entries.h']},
  '18-hashed-ngrams.md': {'sources': ['embed.c'], 'headers': ['signs.h']},
}

tangled = []
book_headers = []
foreach chapter, outputs : chapters
  if 'sources' in outputs
    tangled += custom_target(input: chapter, output: outputs['sources'], command: tangle)
  endif
  if 'headers' in outputs
    book_headers += custom_target(input: chapter, output: outputs['headers'], command: tangle)
  endif
endforeach
