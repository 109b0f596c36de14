#: The time of a row on the GPU, at each shape. The floor only moves the data.
# A shape that did not fit the device has no panel. The rates in bytes are in data.csv.
SHAPES = ''; ALL = ''
do for [p in 'teacher vocabulary attention standard icefall XLM memory-layers'] {
    if (has(p)) { SHAPES = SHAPES . ' ' . p; ALL = ALL . '|' . p }
}
eval page_of_rows(words(SHAPES), 1, ALL)
do for [p in SHAPES] {
    set title p; set format x '%g'; set xlabel 'ns a row'
    eval log_dots(p)
}
