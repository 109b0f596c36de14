KEY_COLUMNS = 3; GAP = 95
eval page(1, 3, 260)
set logscale xy; set format xy '%g'; set ylabel 'relative error of the mean' offset 1, 0
set title 'Linear loss'; set xlabel 'lookups averaged'; set xtics 100
eval curves('linear')
set title 'Squared loss'; set xlabel 'K = L'; set xtics 1, 2; set xrange [0.8:20]
eval curves('squared')
set title 'Size of one gradient'; set xlabel 'size'; set ylabel 'share of picks above it'
unset logscale y; set xtics 1000; set xrange [0.005:2e6]; set yrange [-0.03:1.03]
eval curves('size')
