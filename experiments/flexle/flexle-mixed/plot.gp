#: The time to build each structure and then run rounds of drawing one weight and changing it, against the number of weights.
eval page(2, 2, 'rounds_10|rounds_100|rounds_1000|rounds_10000')
set logscale xy; set xtics @POWERS; set ytics ('0.1' 0.1, '1' 1, '10' 10, '100' 100, '1k' 1e3, '10k' 1e4, '100k' 1e5, '1M' 1e6, '10M' 1e7); set xrange [5:*]
set xlabel 'weights'; YLABEL = 'µs in all'
do for [i = 1:4] {
    set title word('10 100 1,000 10,000', i) . ' rounds'
    eval curves('rounds_' . word('10 100 1000 10000', i))
}
