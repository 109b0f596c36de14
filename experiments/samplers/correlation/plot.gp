#: Above, the squared error of a lookup on two banks whose rows follow a pattern. Below, a sample's variance in its worst
#: direction. Each is divided by its value when the entries are fully shuffled first.
eval page(2, 2, 'periodic|smooth|eigenvalue_4|eigenvalue_32')
set xlabel 'error / a shuffle''s'
do for [p in 'periodic smooth'] {
    set title 'Lookup, ' . p . ' bank'
    eval dots_from_zero(p)
}
set xlabel 'deviation of the logits'; YLABEL = 'over a shuffle''s'; set xtics 0.5
eval extent('eigenvalue_32')
set xrange [-0.15:2.15]; set yrange [LOW < 0.8 ? LOW / 1.15 : 0.7:larger(50, 1.15 * HIGH)]; set logscale y; set ytics scale 0.4 (1, 3, 10, 30, 100, 300, 1000)
do for [k in '4 32'] {
    set title 'Worst direction, k = ' . k
    eval curves('eigenvalue_' . k)
}
