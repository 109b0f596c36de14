KEY_COLUMNS = 0; LEFT = 150; GAP = 150
eval page(3, 2, 190)
do for [p in 'standard icefall product-key'] {
    set title p; set format x '%.0s%c'; set xlabel 'lookups a second'
    eval log_dots(p)
    set format x '%g'; set xlabel '% of the copy bandwidth'
    eval dots_from_zero(p . '_share')
}
