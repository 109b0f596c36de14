#: The time of one draw in proportion to the weights, against the number of weights. Flexle and the sum tree allow the weights to
#: change; the alias table does not.
eval page(1, 3, 'source|uniform|lognormal')
set logscale xy; set format y '%g'; set xtics @POWERS; set xrange [5:*]; set xlabel 'weights'; YLABEL = 'ns for one'
set title 'As in the source'; set yrange [1:1e6]; set ytics @POWERS
eval curves('source')
set yrange [3:3000]; set ytics (3, 10, 30, 100, 300, 1000)
set title 'Stronger rivals'
eval curves('uniform')
set title 'Log-normal weights'
eval curves('lognormal')
