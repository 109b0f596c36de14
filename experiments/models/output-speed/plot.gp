KEY_COLUMNS = 0; LEFT = 200; GAP = 50; DIGITS = 3
eval page(2, 2, 170)
set format x '%g'
do for [t in '1 2'] {
    THREADS = t eq '1' ? 'one thread' : 'two threads'
    NAMED = 1; set title 'Cost, on ' . THREADS; set xlabel 'times one matrix product'
    set ylabel 'tokens × width × vocabulary'
    eval extent('cost_' . t) . 'set xrange [0:1.3 * HIGH]; set xtics 0.5; ' . dots('cost_' . t)
    NAMED = 0; set title 'Gain, on ' . THREADS; set xlabel "times as fast as PyTorch's quickest"
    unset ylabel
    eval dots_from_zero('gain_' . t)
}
