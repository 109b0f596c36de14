#: The squared error of a sampled, weighted sum of a bank's rows, divided by that of systematic sampling after a full shuffle.
#: Below 1, the order of the entries helps. The logits are normally distributed, with a standard deviation of 0.1 (flat) or 2
#: (peaked).
eval page(2, 2, 'smooth_0|periodic_0|smooth_1|periodic_1')
set format x '%g'; set xlabel 'picks k'; YLABEL = PAPER ? 'error ratio' : 'error / error after a shuffle'
do for [peaked = 0:1] {
    do for [bank in 'smooth periodic'] {
        set title (bank eq 'smooth' ? 'Smooth' : 'Periodic') . ' bank, ' . (peaked ? 'peaked softmax' : 'flat softmax')
        p = bank . '_' . peaked
        eval log_heights(p) . 'set xtics 8, 2; set xrange [6.5:160]; ' . curves(p)
    }
}
