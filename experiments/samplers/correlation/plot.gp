KEY_COLUMNS = 5; LEFT = 160; GAP = 170
eval page(2, 2, 180)
set title 'Top eigenvalue of the covariance'; set xlabel 'standard deviation of the logits'; set ylabel 'over a shuffle''s'
set xrange [-0.1:2.1]; set yrange [0:*]; set ytics 1
eval curves('eigenvalue')
unset ylabel; set xlabel 'squared error / a shuffle''s'; set xrange [0:5]; set xtics 1
do for [p in 'random smooth periodic'] {
    set title 'Lookup on a ' . p . ' bank'
    eval dots(p)
}
