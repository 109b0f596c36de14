#: How often systematic sampling in integer arithmetic returns one pick too few, against the integers' precision, when the step
#: between picks is rounded up or down.
INSET = 6.2
eval page(1, 2, 'draws|vectors')
set xtics 7, 4; set xrange [5:33]; set xlabel 'scale of the integers, bits'
set title 'Draws that lose a pick'; YLABEL = 'share of draws'; set logscale y; set format y '%g'; set ytics 1000
eval curves('draws')
set title 'Vectors on which some offset does'; YLABEL = 'share of vectors'; unset logscale; set yrange [-0.04:1]; set ytics 0.2
eval curves('vectors')
