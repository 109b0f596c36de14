#: Small language models trained with each backward pass: held-out loss against time; the noise added to the gradient, over its
#: variance between batches; and the final loss less the dense model's, by how often a token was seen.
LEFT_OUT = 'deville, k = 4|deville, k = 64'
eval page(2, 2, 'scratch_seconds|tuned_seconds|noise_k|scratch_tokens')
set format y '%g'; set offsets 0, graph 0.04, 0, 0; set xrange [0:*] noextend
set xlabel 'seconds'; YLABEL = 'held-out loss'; set title 'From scratch'; set ytics 0.5
eval survey('scratch_seconds', 2) . 'set xtics round_step(STATS_max / 5); ' . curves('scratch_seconds')
set title 'Fine-tuning'; eval extent('tuned_seconds') . 'set ytics round_step((HIGH - LOW) / 4 + 1e-6)'
eval survey('tuned_seconds', 2) . 'set xtics round_step(STATS_max / 5); ' . curves('tuned_seconds')
unset offsets; set title 'Added noise'; set xlabel 'picks k'; YLABEL = "over a batch's own"
eval log_heights('noise_k') . 'set xrange [0.7:90]; set xtics (1, 4, 16, 64); ' . curves('noise_k')
unset logscale; set xrange [-0.5:3.5]; set xtics ('all' 0, 'unseen' 1, 'rare' 2, 'common' 3); set yrange [*:*]; set ytics 0.5
set title 'From scratch, at the end'; set xlabel 'held-out tokens'; YLABEL = 'nats over dense'
eval scatter('scratch_tokens') . level('0')
