KEY_COLUMNS = 4
eval page(2, 2, 210)
set logscale xy; set format xy '%g'; set title 'Each operation'; set xlabel 'weights'; set ylabel 'ns'; set xtics 100
eval curves('size')
unset logscale y; set yrange [0:*]; set title 'Dynamic range'; set xlabel 'log2(largest / smallest)'; set xtics 1, 4; set xrange [0.7:1400]
eval curves('range')
unset logscale; set title 'Rejection'; set xlabel 'weight / the top of its level'; set ylabel 'tries a draw'; set xtics 0.1; set xrange [0.48:1.01]; set yrange [0.9:2.1]
eval scatter('tries')
set logscale x; set title 'Memory'; set xlabel 'weights'; set ylabel 'bytes a weight'; set xtics 1e4, 10; set xrange [7000:*]; set yrange [0:40]
eval curves('memory')
