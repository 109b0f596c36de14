KEY_COLUMNS = 3; GAP = 60
eval page(2, 3, 220)
set logscale xy; set format xy '%g'; set xtics 8, 2; set xrange [6.5:160]; set xlabel 'picks k'
do for [peaked = 0:1] {
    do for [bank in 'smooth periodic shuffled'] {
        set title bank . ' bank, ' . (peaked ? 'deviation 2' : 'deviation 0.1')
        set ylabel (bank eq 'smooth' ? 'output error / a shuffle''s' : '')
        if (bank eq 'smooth') { set yrange [*:*]; set ytics 1e-6, 10 }
        if (bank eq 'periodic' && !peaked) { set yrange [0.3:100]; set ytics (0.3, 1, 3, 10, 30, 100) }
        if (bank eq 'shuffled' || (bank eq 'periodic' && peaked)) { set yrange [0.6:7]; set ytics (0.7, 1, 1.5, 2, 3, 5) }
        eval curves(bank . '_' . peaked)
    }
}
