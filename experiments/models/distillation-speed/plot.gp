#: The speed and the peak memory of the sampled KL loss on a CPU in float32, relative to the usual loss, which gathers the targets from
#: the student's whole log-softmax. Each row gives the tokens, the width and the vocabulary. Bars are ranges over rounds.
DIGITS = 3
eval page_of_rows(1, 3, 'gain_1|gain_2|memory')
set format x '%g'; set title 'Speed, 1 thread'; set xlabel 'times as fast'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
eval dots_from_zero('gain_1')
unset label; set title 'Speed, 2 threads'
eval dots_from_zero('gain_2')
DIGITS = 2; set title 'Peak memory'; set xlabel 'ours / usual loss'
eval dots_from_zero('memory')
