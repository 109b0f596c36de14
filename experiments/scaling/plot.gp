eval page(2, 2, 200)
set logscale xy; set ylabel 'million lookups a second'; set format xy '%g'; set autoscale xfix; set offsets graph 0.04, graph 0.04, 0, 0
set ytics (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
set title 'Batch'; set xlabel 'rows in a call'; set xtics 16
eval curves('batch')
set title 'Bank'; set xlabel 'MiB'; set xtics 4
eval curves('bank')
set title 'Picks'; set xlabel 'K = L'; set xtics 2
eval curves('picks')
set title 'Threads'; set xlabel 'threads'; set xrange [0.9:*]
eval curves('threads')
