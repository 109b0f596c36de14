#: How often each entry is kept, against its size divided by the threshold. The line is the rate that gives the least variance, and
#: the second panel shows the gap from that rate.
eval page(1, 2, 'rates|gaps')
set xlabel 'entry / threshold'; set xrange [0:*]
set title 'Rate of inclusion'; YLABEL = 'share of draws'; set yrange [0:1.05]; set ytics 0.25
eval scatter('rates')
set title 'Gap from the optimal rate'; YLABEL = 'measured - optimal'; set yrange [*:*]; set ytics 0.1
eval scatter('gaps')
