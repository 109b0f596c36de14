#: The relative error of the total of the weights, against the number of random updates. Each bar is the range over several runs.
eval page(1, 2, 'calm|spikes')
set logscale xy; set format xy '%g'; set xlabel 'updates'; YLABEL = 'relative error'; set xtics @POWERS; set ytics 1e-18, 1e4; set yrange [1e-19:1e-3]; set xrange [5:*]
set title 'Weights of one size'
eval curves('calm')
set title 'With brief spikes'
eval curves('spikes')
