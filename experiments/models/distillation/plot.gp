#: A small student learns from each kind of cached target. The panels show its held-out KL from the teacher at two temperatures, its
#: gradient's angle to the one that the full distribution (`all`) gives, and the error of the reverse KL's gradient.
TALL = PAPER ? 0.92 : 1
eval page(2, 2, 'kl|kl_hot|angle|reverse')
set logscale x; set xrange [19:260]; set xtics (25, 50, 100, 200); set xlabel 'bytes of cache per token'
set title "The student's KL from the teacher"; YLABEL = 'nats'; set ytics 0.5
eval curves('kl')
set title 'The same, at a temperature of 2'
eval curves('kl_hot')
set title 'Angle to the true gradient'; YLABEL = 'degrees'; set yrange [0:100]; set ytics 30
eval curves('angle')
set title "Error of the reverse KL's gradient"; YLABEL = 'relative error'; set yrange [0:*]; set ytics 0.5
set xrange [0.8:80]; set xtics (1, 4, 16, 64); set xlabel 'tokens that the teacher scores'
eval curves('reverse')
