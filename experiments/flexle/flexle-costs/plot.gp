#: The time of each of Flexle's operations, and its memory.
eval page(2, 2, 'size|removal|range|memory')
set logscale xy; set format y '%g'; set title 'Set, push, draw and create'; set xlabel 'weights'; YLABEL = 'ns'; set xtics @POWERS; set xrange [50:*]
set ytics (3, 10, 30, 100, 300); set yrange [3:*]
eval curves('size')
set title 'Remove'; YLABEL = 'µs'; set ytics 100; set yrange [*:*]
eval curves('removal')
set ytics 10; set title 'Dynamic range'; set xlabel 'log2(largest / smallest)'; YLABEL = 'ns'; set format x '%g'; set xtics 1, 4; set xrange [0.7:1400]
eval curves('range')
unset logscale y; set ytics 10; set title 'Memory'; set xlabel 'weights'; YLABEL = 'bytes a weight'; set xtics @POWERS; set xrange [7000:*]; set yrange [0:40]
eval curves('memory')
