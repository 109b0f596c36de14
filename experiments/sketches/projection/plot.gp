KEY_COLUMNS = 3
eval page(1, 1, 320)
DODGE = 0.12
set logscale xy; set format xy '%g'; set xtics 8, 2; set xrange [6.5:1250]; set ytics (0.025, 0.05, 0.1, 0.2, 0.4); set yrange [0.025:0.45]
set xlabel 'dimensions'; set ylabel 'relative error of the inner product'
eval curves('error')
