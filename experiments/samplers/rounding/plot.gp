KEY_COLUMNS = 2
eval page(1, 2, 260)
set logscale x; set xtics 4, 4; set xrange [3:5500]; set xlabel 'largest integer length'
set title 'Vectors on which some offset loses a pick'; set ylabel 'share of vectors'; set yrange [-0.04:1]
eval curves('vectors')
set title 'Offsets that lose a pick'; set ylabel 'share of offsets'; set logscale y; set yrange [*:*]; set format y '%g'
eval curves('offsets')
