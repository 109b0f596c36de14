#: The held-out accuracy of a text classifier with a memory layer, for each way of choosing the slots that it reads. `dense` reads
#: every slot.
DIGITS = 3
eval page(1, 2, 'accuracy|final')
set xrange [0:*] noextend; set offsets 0, graph 0.05, 0, 0; set xlabel 'training steps'; YLABEL = 'held-out accuracy, %'; set title 'During training'
eval 'unset logscale; ' . survey('accuracy', 2) . 'set xtics round_step(STATS_max / 4); ' . curves('accuracy')
unset offsets; YLABEL = ''; set format x '%g'; set xlabel 'accuracy, %'; set title 'After training'
eval extent('final') . 'set xrange [LOW - 1:HIGH + 3]; set xtics ceil((HIGH - LOW + 4) / 4); ' . dots('final')
