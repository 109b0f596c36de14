#: The error of the inner product of two documents' n-gram counts after a random projection, against its number of dimensions. The
#: second panel divides the variance by that of a stored random matrix.
eval page(1, 2, 'error|ratio')
set logscale xy; set format xy '%g'; set xtics 8, 4; set xrange [6.5:1250]; set xlabel 'dimensions'
set title 'Error of the inner product'; YLABEL = 'relative error'; set ytics (0.025, 0.05, 0.1, 0.2, 0.4); set yrange [0.025:0.45]
eval scatter('error')
set title 'Against theory'; YLABEL = 'variance / theory'; set ytics 1, 4; set yrange [0.7:45]
eval curves('ratio')
