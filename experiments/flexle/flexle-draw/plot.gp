DODGE = 0.15; KEY_COLUMNS = 3
eval page(2, 2, 220)
set logscale xy; set format xy '%g'; set xtics 10, 100; set xrange [5:*]; set xlabel 'weights'; set ylabel 'ns for one'; set ytics (3, 10, 30, 100, 300, 1000)
set title 'Uniform weights'
eval curves('uniform')
set title 'Log-normal weights'
eval curves('lognormal')
unset logscale y; set yrange [0:*]; set ytics 1; set ylabel 'time / GSL''s draw'
set title 'Uniform weights, against GSL'
eval curves('uniform_ratio')
set title 'Log-normal weights, against GSL'
eval curves('lognormal_ratio')
