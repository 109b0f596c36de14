#: The time of each of Flexle's operations, and its memory, as the number of weights grows. One panel instead widens the range
#: of 10,000 weights. *set* changes a weight, and *push* appends one.
eval page(2, 2, 'size|removal|range|memory')
set logscale xy; set format y '%g'; set title 'Set, push, draw and create'; set xlabel 'number of weights'; YLABEL = 'time, ns'; set xtics @POWERS; set xrange [50:*]
set ytics (0.3, 1, 3, 10, 30, 100, 300, 1000); set yrange [*:*]
eval curves('size')
set title 'Remove'; YLABEL = 'time, µs'; set ytics 100
eval curves('removal')
set ytics 10; set title 'Range of the weights'; set xlabel 'log2(largest / smallest)'; YLABEL = 'time, ns'; set format x '%g'; set xtics 1, 4; set xrange [0.7:1400]
eval curves('range')
unset logscale y; set ytics 10; set title 'Memory'; set xlabel 'number of weights'; YLABEL = 'bytes per weight'; set xtics @POWERS; set xrange [7000:*]; set yrange [0:40]
eval curves('memory')
