#: Each sampler's variance, divided by the least that an unbiased sampler with $k$ picks can have. Only a biased sampler can be
#: under 1.
LEFT_OUT = 'pivotal|priority|varopt'
eval page(2, 2, REAL . '|words|normal|peaked')
set xlabel 'picks k'; YLABEL = 'variance / bound'; set format x '%g'
array WHAT[3] = ['Real: ' . SUBJECT, 'Real: WordNet counts', 'Normal logits, deviation 3']
do for [i = 1:3] {
    set title WHAT[i]; p = word(REAL . ' words normal', i)
    eval log_heights(p) . 'set xtics 4, 2; set xrange [3.3:78]; ' . curves(p)
}
set title 'Normal logits, k = 8'; set xlabel 'deviation of the logits'
eval log_heights('peaked') . 'unset logscale x; set xtics 1; set xrange [0.6:6.5]; ' . curves('peaked')
