#: The machine instructions that it takes to change one weight (set) or to append one (push), against the number of weights.
TITLED = 0
eval page(1, 1, 'steps')
set logscale x; set xtics @POWERS; set xrange [10:*]; set autoscale xfixmax; set offsets 0, graph 0.03, 0, 0; set yrange [0:*]
set xlabel 'weights'; YLABEL = 'instructions for one'
eval curves('steps')
