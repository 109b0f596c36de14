#: The mean number of entries that Flexle tries for one draw, against each weight divided by the upper limit of its level.
TITLED = 0
eval page(1, 1, 'tries')
set xlabel 'height: weight / the top of its level'; YLABEL = 'tries a draw'; set xtics 0.1; set xrange [0.48:1.01]; set yrange [0.9:2.1]; set ytics 0.25
eval scatter('tries')
