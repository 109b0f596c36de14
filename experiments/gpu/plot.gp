KEY_COLUMNS = 0; LEFT = 150; GAP = 150
eval page(3, 2, 190)
set offsets graph 0.05, graph 0.25, 0, 0
do for [p in 'standard icefall product-key'] {
    set title p; set logscale x; set xrange [*:*]; set format x '%.0s%c'; set xlabel 'lookups a second'; set ytics ()
    eval dots(p)
    unset logscale; set xrange [0:*]; set format x '%g'; set xlabel '% of the copy bandwidth'; set ytics ()
    eval dots(p . '_share')
}
