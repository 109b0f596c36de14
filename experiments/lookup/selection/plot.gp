KEY_COLUMNS = 5; LEFT = 160; GAP = 45
eval page(4, 3, 170)
set logscale xy; set format y '%g'; set xrange [70:1.4e6]; set xtics ('100' 100, '' 1e3, '10k' 1e4, '' 1e5, '1M' 1e6)
set yrange [0.1:60]; set ytics (0.1, 0.3, 1, 3, 10, 30); set xlabel 'logits in a row'
do for [kind in 'flat peaked masked'] {
    do for [k in '8 16 64'] {
        set title kind . ', k = ' . k; set ylabel (k eq '8' ? 'ns for a logit' : '')
        eval curves(kind . '_' . k)
    }
}
unset ylabel; set xlabel 'microseconds a row'; set format x '%g'
do for [k in '8 16 64'] {
    set title 'distilgpt2, k = ' . k
    eval dots_from_zero('gpt_' . k)
    NAMED = 0
}
