#: How often the test for bias catches a rigged sampler, which diverts a given share of its picks to the most probable token of
#: one row of SUBJECT. More draws reveal a smaller bias.
TITLED = 0
eval page(1, 1, 'power')
set xlabel 'share of the picks that is diverted, %'; YLABEL = PAPER ? 'share of runs caught' : 'share of runs that report a bias'; set ytics 0.25
set logscale x; set xrange [0.07:18]; set yrange [-0.03:1.03]; set format x '%g'
eval curves('power')
