#: The time of an output layer's loss and gradient with a sampled backward pass, on one thread: over that of one matrix product, and
#: as a gain over PyTorch's quickest way. Bars are ranges over rounds.
DIGITS = 3
eval page_of_rows(1, 2, 'cost_1|gain_1')
set format x '%g'; set title 'Cost, on one thread'; set xlabel 'times one product'
set label 'tokens × width × classes' at screen 0.01, graph 1 offset 0, PAPER ? -99 : 1
eval dots_from_zero('cost_1')
unset label; set title 'Gain over PyTorch'; set xlabel 'times as fast'
eval dots_from_zero('gain_1')
