#: The squared error of a weighted sum of a bank's rows, over that of systematic sampling after a full shuffle. The logits are
#: normal, with the deviation shown.
eval page(2, 2, 'smooth_0|periodic_0|smooth_1|periodic_1')
set format x '%g'; set xlabel 'picks k'; YLABEL = 'error / a shuffle''s'
do for [peaked = 0:1] {
    do for [bank in 'smooth periodic'] {
        set title (bank eq 'smooth' ? 'Smooth' : 'Periodic') . ' bank, ' . (peaked ? 'deviation 2' : 'deviation 0.1')
        p = bank . '_' . peaked
        eval log_heights(p) . 'set xtics 8, 2; set xrange [6.5:160]; ' . curves(p)
    }
}
