KEY_COLUMNS = 0; LEFT = 200; GAP = 35
eval page(1, 3, 26 * words(listed('standard', 'measured', 1)))
set xlabel 'microseconds a lookup'
do for [p in 'standard icefall product-key'] {
    set title p
    eval dots_from_zero(p)
    NAMED = 0
}
