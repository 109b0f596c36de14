KEY_COLUMNS = 2
eval page(1, 1, 220)
set xlabel 'logits in a row'; set ylabel 'times the plain call'; set format y '%g'
set logscale x; set xrange [90:2.2e5]; set xtics ('100' 100, '1,000' 1e3, '10,000' 1e4, '100,000' 1e5)
eval extent('cost') . "set logscale x; set yrange [LOW < 0.95 ? LOW - 0.05 : 0.9:HIGH > 1.15 ? HIGH + 0.05 : 1.2]; " . \
    curves('cost') . "1 lc rgb '#555555' dt 2"
