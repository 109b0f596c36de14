#: The sampled KL against a gather from the student's log-softmax: its gain in speed on one thread, and its share of the memory. Rows
#: are tokens, width and classes. Bars are ranges over rounds.
eval page_of_rows(1, 2, 'gain_1|memory')
set format x '%g'; set title 'Speed, on one thread'; set xlabel 'times as fast'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
eval dots_from_zero('gain_1')
unset label; set title 'Memory'; set xlabel "share of the gather's"
eval dots_from_zero('memory')
