#: The bias of a sampled lookup's gradient under a squared loss, as a percentage of the true gradient's length, against the number
#: of rows that the lookup reads.
TITLED = 0
eval page(1, 1, 'squared')
set format x '%g'; YLABEL = 'bias, % of the truth'; set xlabel 'picks K, and reads L'
eval log_heights('squared') . 'set xtics 1, 2; set xrange [0.85:19]; ' . curves('squared')
