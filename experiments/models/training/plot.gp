#: Held-out accuracy of a text classifier that reads its memory in each way.
DIGITS = 3
eval page(1, 2, 'accuracy|final')
set xrange [0:*] noextend; set offsets 0, graph 0.05, 0, 0; set xlabel 'steps'; YLABEL = 'accuracy, %'; set title 'While it learns'
eval 'unset logscale; ' . survey('accuracy', 2) . 'set xtics round_step(STATS_max / 4); ' . curves('accuracy')
unset offsets; YLABEL = ''; set format x '%g'; set xlabel 'accuracy, %'; set title 'At the end'
eval extent('final') . 'set xrange [LOW - 1:HIGH + 3]; set xtics ceil((HIGH - LOW + 4) / 4); ' . dots('final')
