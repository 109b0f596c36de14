KEY_COLUMNS = 0; LEFT = 200; GAP = 40
eval page(1, 2, 22 * words(listed('rate', 'measured', 1)) + 10)
set title 'Throughput'; set xlabel 'lookups a second'; set format x '%.0s%c'
eval log_dots('rate')
set title 'Distance from the floor'; set xlabel 'time / the floor''s'; set format x '%g'; NAMED = 0
eval log_dots('floors')
