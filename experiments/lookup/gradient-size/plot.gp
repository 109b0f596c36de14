#: The share of picks whose gradient is above a given size, when the sampler's input is the probabilities of SUBJECT, and when it
#: is their logarithms.
TITLED = 0
eval page(1, 1, 'size')
set xlabel 'size of one pick''s gradient'; YLABEL = 'share above it'; set ytics 0.25
set logscale x; set xtics @POWERS; set xrange [0.005:2e8]; set yrange [-0.03:1.03]
eval curves('size')
