#: The time to keep $k$ logits of a row, on one core, divided by the row's length. Peaked and flat rows are random; sorted rows
#: rise, and reversed rows fall. The floor is a log-sum-exp of the row.
LEFT_OUT = 'torch.multinomial|numpy.argpartition|topk with the total'
eval page(2, 2, 'peaked_8|flat_64|sorted_64|reversed_64')
set format x '%g'; set xlabel 'logits in a row'; YLABEL = 'ns per logit'
do for [i = 1:4] {
    kind = word('peaked flat sorted reversed', i); k = word('8 64 64 64', i)
    set title word('Peaked Flat Sorted Reversed', i) . ' rows, k = ' . k
    eval log_heights(kind . '_' . k) . 'set xrange [70:1.4e6]; set xtics ' . POWERS . '; ' . curves(kind . '_' . k)
}
