KEY_COLUMNS = 0; LEFT = 190; GAP = 35
eval page(1, 3, 26 * words(listed('standard', 'measured', 1)))
set xrange [0:*]; set offsets 0, graph 0.25, 0, 0; set xlabel 'microseconds a lookup'
do for [p in 'standard icefall product-key'] {
    set title p
    stats [*:*] [*:*] 'data.csv' skip 1 using (PANEL[column(1)] eq p ? column(4) : 0) nooutput
    set xtics 2 ** ceil(log(STATS_max / 4) / log(2))
    eval dots(p)
    set ytics textcolor rgb '#FF000000'
}
