#: The speed of a sampled lookup's forward and backward pass, over that of top-k product keys in PyTorch, for three kinds of gradient
#: of the bank.
TITLED = 0
eval page(1, 1, 'step')
set xlabel 'lookups in a batch'; YLABEL = 'times as fast as top-k'; set format xy '%g'
set xrange [12:5400]; set yrange [0:*]; set logscale x; set xtics 16, 4
eval curves('step') . level('1')
