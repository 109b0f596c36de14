#: The time to build Flexle's structure or an alias table and then draw from it, against the number of weights. Each panel makes a
#: different number of draws.
eval page(2, 2, 'draws_100|draws_1000|draws_10000|draws_100000')
set logscale xy; set xtics @POWERS; set ytics ('0.1' 0.1, '1' 1, '10' 10, '100' 100, '1k' 1e3, '10k' 1e4, '100k' 1e5, '1M' 1e6, '10M' 1e7); set xrange [5:*]
set xlabel 'weights'; YLABEL = 'µs in all'
do for [i = 1:4] {
    set title word('100 1,000 10,000 100,000', i) . ' draws'
    eval curves('draws_' . word('100 1000 10000 100000', i))
}
