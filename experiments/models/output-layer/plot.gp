KEY_COLUMNS = 3
eval page(4, 2, 190)
set format y '%g'; set offsets graph 0.04, graph 0.04, 0, 0
do for [task in 'scratch tuned'] {
    set title (task eq 'scratch' ? 'From scratch' : 'Fine-tuning') . ', by steps'
    set xlabel 'steps'; set ylabel 'held-out loss, nats'; set xrange [0:*]
    eval curves(task . '_steps')
    set title (task eq 'scratch' ? 'From scratch' : 'Fine-tuning') . ', by time'
    set xlabel 'seconds'; unset ylabel
    eval curves(task . '_seconds')
}
unset offsets; set xrange [-0.5:3.5]; set xtics ('all' 0, 'unseen' 1, 'rare' 2, 'common' 3)
set xlabel 'held-out tokens'; set xzeroaxis lt 1 lc rgb 'black'
set title 'From scratch, at the end'; set ylabel "nats above the dense model"
eval scatter('scratch_tokens')
set title 'Fine-tuning, at the end'; unset ylabel
eval scatter('tuned_tokens')
unset xzeroaxis; set logscale xy; set xrange [0.7:90]; set yrange [*<0.001:1<*]; set xtics (1, 4, 16, 64)
set title 'Added noise, by picks'; set xlabel 'k'; set ylabel "over a batch's own"
eval curves('noise_k')
eval "unset logscale; " . survey('noise_batch', 2)
set logscale xy; set xrange [STATS_min / 1.4:STATS_max * 1.4]; set xtics 1, 4
set title 'Added noise, by batch'; set xlabel 'tokens'; unset ylabel
eval curves('noise_batch')
