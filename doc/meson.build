# What each chapter gives the library. A variant's own code is tangled in its folder.
book = meson.current_source_dir()
book_include = include_directories('.')
chapter_names = [
  '01-the-idea', '02-lower-bound', '03-random-numbers', '04-interface', '05-baselines',
  '06-heap', '07-systematic', '08-reorders', '09-rivals', '10-measuring',
  '11-deville', '12-lookup', '13-backward', '14-output-layer', '15-distillation',
  '16-training', '17-which-sampler', '18-fast-cpu', '19-selection', '20-gpu',
  '21-flexle', '22-changing-weights', '23-dense-sketches', '24-hashed-ngrams', '25-bibliography',
  '26-glossary',
]
manual_pages = [
  'changelog', 'commands', 'compare', 'contributing', 'devices', 'distillation', 'fine-tuning', 'formats', 'gate', 'install', 'library', 'memory',
  'plugins', 'python', 'reference', 'reproduce', 'studies',
]
chapters = {
  '02-lower-bound.md': {'sources': ['bound.c']},
  '03-random-numbers.md': {'sources': ['rng.c'], 'headers': ['philox.h']},
  '04-interface.md': {'sources': ['sampler.c'], 'headers': ['sampler.h']},
  '05-baselines.md': {'headers': ['multinomial.h', 'largest.h']},
  '06-heap.md': {'headers': ['sum_tree.h']},
  '07-systematic.md': {'headers': ['systematic.h']},
  '08-reorders.md': {'headers': ['order.h']},
  '09-rivals.md': {'sources': ['merge.c']},
  '10-measuring.md': {'sources': ['measure.c'], 'headers': ['measure.h']},
  '11-deville.md': {'headers': ['deville.h', 'scale.h', 'strata.h', 'array_source.h']},
  '12-lookup.md': {'sources': ['lookup.c', 'dense.c'], 'headers': ['exponential.h', 'stages.h']},
  '13-backward.md': {'sources': ['backward.c'], 'headers': ['partial_sums.h', 'terms.h']},
  '14-output-layer.md': {'sources': ['output_statistics.c', 'output_sums.c'], 'headers': ['output_logits.h', 'output_statistics.h', 'output_terms.h']},
  '18-fast-cpu.md': {'headers': ['slices.h']},
  '19-selection.md': {'sources': ['long_rows.c'], 'headers': ['by_blocks.h', 'frame.h', 'one_row.h']},
  '20-gpu.md': {'headers': ['lane_sums.h', 'team_deville.h']},
  '21-flexle.md': {'headers': ['levels.h']},
  '22-changing-weights.md': {'sources': ['flexle.c'], 'headers': ['flexle_handle.h']},
  '23-dense-sketches.md': {'sources': ['sketch.c'], 'headers': ['entries.h']},
  '24-hashed-ngrams.md': {'sources': ['embed.c'], 'headers': ['signs.h']},
}

tangled = []
sources_of = {}
headers_of = {}
book_headers = []
foreach chapter, outputs : chapters
  if 'sources' in outputs
    sources_of += {chapter: custom_target(input: chapter, output: outputs['sources'], command: tangle)}
    tangled += sources_of[chapter]
  endif
  if 'headers' in outputs
    headers_of += {chapter: custom_target(input: chapter, output: outputs['headers'], command: tangle)}
    book_headers += headers_of[chapter]
  endif
endforeach
