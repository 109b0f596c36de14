#: A small language model's held-out loss with each kind of output layer: after equal steps, after equal seconds, and by how often
#: training saw the token. Each is a paired difference, and lower is better. The last panel shows how the loss depends on Adam's beta2.
do for [t = 1:TRACES] { STYLE[t] = NAME[t] eq 'deville, k = 4' ? 103 : NAME[t] eq 'deville, k = 64' ? 104 : STYLE[t] }
IN_ORDER = 1; TALL = 0.85
eval page(2, 2, 'steps|seconds|frequency|beta2')
around_zero(panel) = 'unset logscale; ' . survey(panel, 5) . 'LOW = STATS_min < 0 ? STATS_min : 0; ' . survey(panel, 6) . \
    "HIGH = larger(STATS_max, 0); ROOM = HIGH - LOW + 1e-6; set xrange [LOW - 0.08 * ROOM:LOW + ROOM * spare(0) * 1.15] noextend; \
    set xtics round_step(ROOM / 2); " . dots(panel)
set format x '%g'; set format y '%g'; set yzeroaxis lt 1 lw LINE lc rgb '#777777'; set xlabel 'nats above the dense loss'
set title 'At equal steps'
eval around_zero('steps')
set title 'At equal seconds'; set xlabel 'nats above deville, k = 16'
eval around_zero('seconds')
unset yzeroaxis; set yrange [*:*] noreverse; set ytics scale 0.4 autofreq; set xrange [-0.3:3.3]
eval survey('frequency', 2); set xtics 1
if (STATS_max == 3) { set xtics ('< 20' 0, '< 100' 1, '< 1,000' 2, 'more' 3) }
set title 'At equal steps, by frequency'; set xlabel 'times that training saw the token'; YLABEL = 'nats above dense'
eval curves('frequency') . level('0')
eval survey('beta2', 2) . 'set logscale x; set xrange [STATS_min / 2:STATS_max * 2]'
set xtics ('0.5' 2, '0.8' 5, '0.95' 20, '0.99' 100, '0.999' 1e3, '0.9999' 1e4, '0.99999' 1e5)
set title 'Tuning, at the best learning rate'; set xlabel "Adam's beta2"; YLABEL = 'validation loss, nats'
eval curves('beta2')
