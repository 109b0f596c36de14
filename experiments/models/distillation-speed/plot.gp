eval page_of_rows(1, 2, 'gain_1|memory')
set format x '%g'; set title 'Speed, on one thread'; set xlabel 'times as fast'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
eval dots_from_zero('gain_1')
unset label; set title 'Memory'; set xlabel "share of the gather's"
eval dots_from_zero('memory')
