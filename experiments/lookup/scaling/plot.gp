#: The time of one lookup as the batch, the bank, the number of picks and the number of threads grow, one at a time. The floor
#: only moves the data. `systematic` has a kernel of its own for 4 picks and a bank of 16 MiB.
eval page(2, 2, 'batch|bank|picks|threads')
set logscale xy; YLABEL = 'µs per lookup'; set format xy '%g'; set xrange [0.7:*]; set autoscale xfixmax; set autoscale yfix; set offsets 0, graph 0.04, graph 0.06, graph 0.06
set ytics (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
set title 'Batch'; set xlabel 'lookups in a call'; set xtics @POWERS
eval curves('batch')
set title 'Bank'; set xlabel 'size of the bank, MiB'; set xrange [0.2:*]; set xtics 0.25, 4
eval curves('bank')
set title 'Picks'; set xlabel 'rows read, K = L'; set xrange [0.9:*]; set xtics 1, 2
eval curves('picks')
set title 'Threads'; set xlabel 'threads'
eval curves('threads')
