#: The distance from the mean of many samples to the vector, with 8 picks in each sample. An unbiased sampler's error falls as one
#: over the square root of the number of draws; a biased one's levels off.
LEFT_OUT = 'uniform'
eval page(1, 2, REAL . '|normal')
set xlabel 'draws'; YLABEL = 'error of the mean'; set format x '%g'
do for [p in REAL . ' normal'] {
    set title (p eq REAL ? SUBJECT : 'Normal logits, 64 entries')
    eval log_heights(p) . 'set xrange [0.7:*]; set xtics ' . POWERS . '; ' . curves(p)
}
