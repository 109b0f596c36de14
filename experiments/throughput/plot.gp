KEY_COLUMNS = 0; LEFT = 190; GAP = 40
eval page(1, 2, 22 * words(listed('rate', 'measured', 1)) + 10)
set logscale x; set offsets graph 0.05, graph 0.22, 0, 0; set autoscale xfix; set format x '%.0s%c'
set title 'Throughput'; set xlabel 'lookups a second'
eval dots('rate')
set title 'Distance from the floor'; set xlabel 'time / the floor''s'; set format x '%g'; set ytics textcolor rgb '#FF000000'
eval dots('floors')
