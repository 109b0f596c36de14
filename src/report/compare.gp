KEY_COLUMNS = 0; LEFT = 270; GAP = 40
eval page(1, 2, 24 * words(listed('variance', 'measured', 1)) + 20)
set title 'Noise'; set xlabel 'variance / lower bound'; set format x '%g'
eval log_dots('variance')
set title 'Speed'; set xlabel 'microseconds a sample'; NAMED = 0
eval dots_from_zero('time')
