eval page(2, 2, 200)
set logscale xy; set ylabel 'million lookups a second'; set format xy '%g'; set xrange [0.7:*]; set autoscale xfixmax
set ytics (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
set title 'Batch'; set xlabel 'rows in a call'; set xtics 1, 16
eval curves('batch')
set title 'Bank'; set xlabel 'MiB'; set xrange [0.2:*]; set xtics 0.25, 4
eval curves('bank')
set title 'Picks'; set xlabel 'K = L'; set xrange [0.9:*]; set xtics 1, 2
eval curves('picks')
set title 'Threads'; set xlabel 'threads'
eval curves('threads')
