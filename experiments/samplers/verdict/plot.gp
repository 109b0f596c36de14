#: How often the test for bias catches a sampler that misplaces a given share of the mass, on one row of SUBJECT.
TITLED = 0
eval page(1, 1, 'power')
set xlabel 'mass moved, %'; YLABEL = 'share of runs that see it'; set ytics 0.25
set logscale x; set xrange [0.07:18]; set yrange [-0.03:1.03]; set format x '%g'
eval curves('power')
