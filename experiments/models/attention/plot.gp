#: Each attention query of a pretrained model reads only $k$ value rows. The panels show the KL divergence of the model's predictions
#: from those that it makes with full attention, and its perplexity.
LEFT_OUT = 'systematic-fixed'
eval page(1, 2, 'kl|perplexity')
reads = 'set xrange [3.2:80]; set xtics (4, 16, 64); '
set xlabel 'value rows read per query'; set title 'KL from full attention'; YLABEL = 'nats per token'
eval log_heights('kl') . reads . curves('kl')
set title 'Perplexity'; YLABEL = ''
eval log_heights('perplexity') . reads . curves('perplexity')
