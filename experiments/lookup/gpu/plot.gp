#: The time of a row on the GPU, at each shape. The floor only moves the data.
# A shape that did not fit the device has no panel. The rates in bytes are in data.csv.
SHAPES = ''; ALL = ''
WANTED = PAPER ? 'teacher standard XLM' : 'teacher vocabulary attention standard icefall XLM memory-layers'
do for [p in WANTED] {
    if (has(p)) { SHAPES = SHAPES . ' ' . p; ALL = ALL . '|' . p }
}
sizes(p) = p eq 'teacher' ? '16 of 50,257 logits' : p eq 'vocabulary' ? '64 of 256,000 logits' : \
    p eq 'attention' ? '256 of 100,000 logits' : p eq 'standard' ? 'M = 128, K = 4, D = 256' : \
    p eq 'icefall' ? 'M = 256, K = 16, D = 512' : p eq 'XLM' ? 'M = 512, K = 32, D = 512' : 'M = 1,024, K = 32, D = 1,024'
eval page_of_rows(words(SHAPES), 1, ALL)
do for [p in SHAPES] {
    set title p . ': ' . sizes(p); set format x '%g'; set xlabel 'ns a row'
    eval log_dots(p)
}
