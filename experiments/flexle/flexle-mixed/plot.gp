eval page(1, 2, 260)
set logscale xy; set format xy '%g'; set xtics 100; set xrange [5:*]; set xlabel 'weights'; set ylabel 'ns a round'; set yrange [100:*]
set title 'Remove, push, update and ten draws'
eval curves('all')
set title 'Update and ten draws'
eval curves('updates')
