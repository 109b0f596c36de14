KEY_COLUMNS = 4
eval page(1, 2, 320)
set format xy '%g'; set xlabel 'microseconds a lookup'; set ylabel 'relative error'
do for [i = 1:2] {
    p = word('broad peaked', i); set title 'Logits of deviation ' . 2 * i
    eval extent(p) . 'set yrange [LOW / 1.2:HIGH * 1.1]; set logscale xy'
    set xtics (0.1, 0.3, 1, 3, 10, 30, 100); set ytics (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
    eval curves(p)
}
