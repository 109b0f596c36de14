#: A small student taught from a cache of each kind: its KL from the teacher, at two temperatures; the angle of its gradient from the
#: true one; and the error of the reverse KL's gradient.
eval page(2, 2, 'kl|kl_hot|angle|reverse')
set logscale x; set xrange [19:260]; set xtics (25, 50, 100, 200); set xlabel 'bytes a token, on disk'
set title 'KL from the teacher'; YLABEL = 'nats'; set ytics 0.5
eval curves('kl')
set title 'The same, at a temperature of 2'
eval curves('kl_hot')
set title 'Angle from the true gradient'; YLABEL = 'degrees'; set yrange [0:100]; set ytics 30
eval curves('angle')
set title "The reverse KL's gradient"; YLABEL = 'relative error'; set yrange [0:*]; set ytics 0.5
set xrange [0.8:80]; set xtics (1, 4, 16, 64); set xlabel 'tokens asked of the teacher'
eval curves('reverse')
