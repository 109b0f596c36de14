KEY_COLUMNS = 4; GAP = 125
eval page(3, 2, 190)
set format x '%g'
do for [i = 1:2] {
    p = word('accuracy loss', i); set ylabel (i == 1 ? 'accuracy, %' : 'cross-entropy, nats')
    unset logscale; set xtics autofreq; set ytics autofreq; set xlabel 'steps'; set title 'Held-out ' . p . ' against steps'
    eval curves(p)
    set logscale x; set xlabel 'seconds'; set title 'Held-out ' . p . ' against time'
    eval curves(p . '_by_time')
}
unset logscale; set xlabel 'steps'; set ylabel 'slots, %'; set yrange [0:105]; set title 'Slots in use'
eval curves('slots')
unset ylabel; set xlabel 'accuracy, %'; set title 'At the end'
eval extent('final') . 'set xrange [LOW - 1:HIGH + 1]; set xtics ceil((HIGH - LOW + 2) / 6); ' . dots('final')
