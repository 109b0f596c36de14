#: The time of one lookup in a large batch, on the GPU and on one core of the CPU. A lookup takes two axes of $M$ logits, and
#: reads $K$ rows of width $D$ from a bank. The floor only moves the data.
# What was not measured has no panel, or no dot. The ratios and the rates in bytes are in data.csv.
LOOKUPS = ''; ON_CPU = ''; SELECTIONS = ''; ALL = ''
do for [p in 'standard icefall XLM memory-layers'] {
    if (has(p)) { LOOKUPS = LOOKUPS . ' ' . p; ALL = ALL . '|' . p }
    if (has(p . '_cpu')) { ON_CPU = ON_CPU . ' ' . p }
}
do for [p in PAPER ? '' : 'teacher vocabulary attention'] {
    if (has(p)) { SELECTIONS = SELECTIONS . ' ' . p; ALL = ALL . '|' . p }
}
sizes(p) = p eq 'standard' ? "standard lookup\nM = 128, K = 4\nD = 256, float32" : \
    p eq 'icefall' ? "icefall\nM = 256, K = 16\nD = 512, float32" : \
    p eq 'XLM' ? "XLM\nM = 512, K = 32\nD = 512, float32" : \
    p eq 'memory-layers' ? "Memory Layers\nM = 1,024, K = 32\nD = 1,024, bfloat16" : \
    p eq 'teacher' ? "teacher's selection\n16 of 50,257\nfloat32" : \
    p eq 'vocabulary' ? "vocabulary\n64 of 256,000\nbfloat16" : "attention\n256 of 100,000\nfloat16"
PAPER_COLUMNS = 2; ACROSS = PAPER ? 2 : 4; IN_ORDER = 1; OUTSET = PAPER ? 1.4 : 1.1
LEFT_OUT = 'systematic-mix|transfers alone|dense, cuBLAS'
rows_for(list) = (words(list) + ACROSS - 1) / ACROSS
# The titles have two more lines than usual.
BELOW = BELOW + 2.2 * EM
eval page_of_rows(rows_for(LOOKUPS) + rows_for(ON_CPU) + rows_for(SELECTIONS), ACROSS, ALL)
BELOW = BELOW - 2.2 * EM; ABOVE = ABOVE + 2.2 * EM
SMALL = PAPER ? EM : 0.85 * EM
set format x '%g'; set xtics font '' . font('', SMALL)
do for [part = 1:3] {
    set xlabel part == 2 ? 'CPU, µs per row' : 'GPU, ns per row'
    do for [p in part == 1 ? LOOKUPS : part == 2 ? ON_CPU : SELECTIONS] {
        set title sizes(p) font font('', SMALL)
        # The panels are narrow, so they need more tics, and lines that lead back to the names.
        unset arrow
        if ((AT + 1) % ACROSS) { set for [i = 1:words(SERIES) - 1] arrow from graph 0, first i to graph 1, first i nohead back lw 0.6 * LINE lc rgb '#E6E6E6' }
        panel = p . (part == 2 ? '_cpu' : '')
        eval extent(panel) . log_axis
        set for [e = -3:(HIGH > 21 * LOW && HIGH < 100 * LOW ? 6 : -4)] xtics add (3 * 10.0 ** e)
        eval dots(panel)
    }
    AT = (AT + ACROSS) / ACROSS * ACROSS - 1
}
