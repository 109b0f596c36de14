#: A small language model with a memory layer: its held-out loss by reads and by time, its softmax's span (the exponential of the
#: entropy), and the loss with other ways to train or read it.
DIGITS = 3
if (PAPER) { LEFT_OUT = 'topk, batch norm|topk, no added loss|deville and layer norm' }
eval page(2, 2, 'bits|seconds|span|trials')
set logscale x; set xrange [1.6:40]; set xtics (2, 8, 32); set xlabel 'slots read'; set ytics 0.1; set format y '%g'
set title 'Held-out loss'; YLABEL = 'bits per byte'
eval curves('bits')
eval survey('seconds', 2) . 'set xrange [STATS_min / 1.3:STATS_max * 1.3]; set logscale x'
set xtics (0.01, 0.1, 1, 3, 10, 30, 100, 300); set xlabel 'seconds of training'; set title 'Held-out loss, by training time'
eval curves('seconds')
set xlabel 'slots read'; set title 'Slots that a softmax spans'; YLABEL = 'exp(entropy)'
eval log_heights('span') . 'set xrange [1.6:40]; set xtics (2, 8, 32); ' . curves('span')
YLABEL = ''; set title 'Other set-ups'; set xlabel 'bits per byte'
eval extent('trials') . 'set xrange [LOW - 0.1:HIGH + 0.5 * (HIGH - LOW) + 0.1]; set xtics round_step((HIGH - LOW + 0.2) / 2); ' . dots('trials')
