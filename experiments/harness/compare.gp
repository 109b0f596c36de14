KEY_COLUMNS = 0; LEFT = 260; GAP = 40
eval page(1, 2, 24 * words(listed('variance', 'measured', 1)) + 20)
set logscale x; set offsets graph 0.08, graph 0.25, 0, 0; set format x '%g'
set title 'Noise'; set xlabel 'variance / lower bound'
eval dots('variance')
set title 'Speed'; set xlabel 'microseconds a sample'; set ytics textcolor rgb '#FF000000'
eval dots('time')
