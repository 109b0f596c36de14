DODGE = 0.11; KEY_COLUMNS = 5
eval page(4, 2, 160)
set logscale xy; set xtics 4, 2; set xrange [3.3:78]; set xlabel 'picks k'; set format y '%g'
array WHAT[4] = ['distilgpt2', 'WordNet counts', 'Normal logits, deviation 3', 'Normal logits, k = 8']
do for [i = 1:4] {
    p = word('gpt words normal peaked', i)
    if (i == 4) { unset logscale x; set xtics 1; set xrange [0.6:6.5]; set xlabel 'standard deviation of the logits'; DODGE = 0.04 }
    set title WHAT[i]; set ylabel 'variance'; set yrange [*:*]; set ytics 10 * (i == 2 ? 1 : 10)
    eval curves(p)
    set title WHAT[i] . ', over the bound'; set ylabel 'variance / bound'; set yrange [0.4:word('5 4 250 60', i) + 0]; set ytics 0.25, (i > 2 ? 4 : 2)
    eval curves(p . '_ratio')
}
