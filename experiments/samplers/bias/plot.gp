LEFT_OUT = 'flexle|uniform|heap|systematic'
eval page(1, 2, REAL . '|normal')
set xlabel 'draws'; YLABEL = 'error of the mean'; set format x '%g'
do for [p in REAL . ' normal'] {
    set title (p eq REAL ? SUBJECT : 'Normal logits, 64 entries')
    eval log_heights(p) . 'set xrange [0.7:*]; set xtics ' . POWERS . '; ' . curves(p)
}
