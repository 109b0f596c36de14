#: The relative error of one lookup against its time on one core. The numbers along a curve are the rows read.
eval page(1, 2, 'broad|peaked')
set format x '%g'; set xlabel 'microseconds a lookup'; YLABEL = 'relative error'
picks(name, where) = "for [w in SERIES] 'data.csv' skip 1 using (of(int(w), 2)):4:(NAME[int(w)] eq '" . name . \
    "' ? sprintf('%g', column(3)) : '') with labels " . where . " textcolor rgb colour(int(w)), "
do for [i = 1:2] {
    p = word('broad peaked', i); set title word('Broad Peaked', i) . ': logits of deviation ' . 2 * i
    SERIES = listed(p, 'measured')
    eval log_heights(p) . 'set xrange [0.12:*]; set autoscale xfixmax; set offsets 0, graph 0.05, 0, 0; set xtics (0.1, 0.3, 1, 3, 10, 30, 100, 1000); ' . \
        curves(p) . picks('deville', 'right offset -0.8, -0.2')
}
