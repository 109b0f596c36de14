#: The time of an output layer's loss and its sampled gradient, on a CPU in float32 and on any GPU in bfloat16. It is compared with the
#: time of one matrix product, and with that of the fastest dense loss. Each row gives the tokens, the width and the vocabulary. Bars
#: are ranges over rounds.
DIGITS = 3
eval page_of_rows(2 + has('gpu_cost'), 2, 'cost_1|gain_1|cost_2|gain_2|gpu_cost|gpu_gain')
set format x '%g'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
COST = 'time / one matrix product'; GAIN = 'times as fast as the dense loss'
if (has('gpu_cost')) {
    set title 'Cost, on the GPU'; set xlabel COST
    eval dots_from_zero('gpu_cost')
    unset label; set title 'Speed-up, on the GPU'; set xlabel GAIN
    eval dots_from_zero('gpu_gain')
}
set title 'Cost, on 1 CPU thread'; set xlabel COST
eval dots_from_zero('cost_1')
unset label; set title 'Speed-up, on 1 CPU thread'; set xlabel GAIN
eval dots_from_zero('gain_1')
set title 'Cost, on 2 CPU threads'; set xlabel COST
eval dots_from_zero('cost_2')
set title 'Speed-up, on 2 CPU threads'; set xlabel GAIN
eval dots_from_zero('gain_2')
