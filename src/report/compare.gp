if (ROW[1] >= 0) {
    TITLED = 0
    eval page_of_rows(1, 3, 'noise|bias|time')
    set format x '%g'; set xlabel 'noise / bound'
    eval log_dots('noise')
    set xlabel 'bias, z'; set arrow from first LIMIT, graph 0 to first LIMIT, graph 1 nohead lw LINE lc rgb '#777777'
    eval extent('bias') . 'HIGH = larger(HIGH, LIMIT); ' . log_axis . dots('bias')
    unset arrow; set xlabel 'time, µs'
    eval log_dots('time')
} else {
    TITLED = 0; INSET = 4.8; TALL = PAPER ? 0.85 : 0.8
    eval page(1, 3, 'noise|bias|time')
    eval 'unset logscale; ' . survey('time', 2)
    sizes = sprintf("set logscale x; set xrange [%g:%g]; set xtics (%s); ", STATS_min / 1.25, STATS_max * 1.25, SIZES)
    set xlabel 'picks, k'; YLABEL = 'noise / bound'
    eval log_heights('noise') . sizes . curves('noise') . level('1')
    YLABEL = 'bias, z'
    eval extent('bias') . 'HIGH = larger(HIGH, LIMIT); ' . log_y_axis . sizes . curves('bias') . level('LIMIT')
    YLABEL = 'time, µs'
    eval log_heights('time') . sizes . curves('time')
}
