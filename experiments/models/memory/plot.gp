#: Held-out loss of a byte-level language model with a memory layer, by the slots that it reads, and with two changes to its
#: training.
DIGITS = 3; TALL = PAPER ? 1 : 0.9
eval page(2, 1, 'bits|bits_ideas')
set logscale x; set xrange [1.6:40]; set xtics (2, 8, 32); set xlabel 'slots read'; set ytics 0.1
set title 'Held-out loss'; YLABEL = 'bits a byte'
eval curves('bits')
YLABEL = ''; set title 'Two ideas'; set xlabel 'bits a byte'
eval extent('bits_ideas') . 'set xrange [LOW - 0.1:HIGH + 0.2]; set xtics 0.2; ' . dots('bits_ideas')
