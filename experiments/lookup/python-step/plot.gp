#: How many times as fast a sampled lookup's forward and backward passes are as those of a top-k lookup (product keys) in
#: PyTorch. The bank is frozen, or gets a sparse or a dense gradient. At the grey line, the two lookups are equally fast.
TITLED = 0
eval page(1, 1, 'step')
set xlabel 'lookups in a batch'; YLABEL = 'speed-up over top-k'; set format xy '%g'
set xrange [12:5400]; set yrange [0:*]; set logscale x; set xtics 16, 4
eval curves('step') . level('1')
