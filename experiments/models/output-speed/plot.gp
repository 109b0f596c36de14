#: The time of an output layer's loss and gradient with a sampled backward pass, on one thread of a CPU and on any GPU: over that of
#: one matrix product, and as a gain over the quickest dense loss. Bars are ranges over rounds.
DIGITS = 3
eval page_of_rows(1 + has('gpu_cost'), 2, 'cost_1|gain_1|gpu_cost|gpu_gain')
set format x '%g'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
if (has('gpu_cost')) {
    set title 'Cost, on the GPU'; set xlabel 'times one product'
    eval dots_from_zero('gpu_cost')
    unset label; set title 'Gain over the quickest rival'; set xlabel 'times as fast'
    eval dots_from_zero('gpu_gain')
}
set title 'Cost, on one thread'; set xlabel 'times one product'
eval dots_from_zero('cost_1')
unset label; set title 'Gain over PyTorch'; set xlabel 'times as fast'
eval dots_from_zero('gain_1')
