KEY_COLUMNS = 6
eval page(1, 2, 320)
set logscale xy; set format xy '%g'; set xlabel 'microseconds a lookup'; set ylabel 'relative error'
set xtics (0.1, 0.3, 1, 3, 10, 30, 100); set ytics 2; set autoscale xfix; set offsets graph 0.05, graph 0.05, 0, 0
set title 'Logits of deviation 2'
eval curves('broad')
set title 'Logits of deviation 4'
eval curves('peaked')
