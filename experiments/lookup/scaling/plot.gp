#: The time of a lookup as the batch, the bank, the picks and the threads grow. The floor only moves the data.
eval page(2, 2, 'batch|bank|picks|threads')
set logscale xy; YLABEL = 'µs a lookup'; set format xy '%g'; set xrange [0.7:*]; set autoscale xfixmax; set autoscale yfix; set offsets 0, graph 0.04, graph 0.06, graph 0.06
set ytics (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
set title 'Batch'; set xlabel 'rows in a call'; set xtics @POWERS
eval curves('batch')
set title 'Bank'; set xlabel 'MiB'; set xrange [0.2:*]; set xtics 0.25, 4
eval curves('bank')
set title 'Picks'; set xlabel 'K = L'; set xrange [0.9:*]; set xtics 1, 2
eval curves('picks')
set title 'Threads'; set xlabel 'threads'
eval curves('threads')
