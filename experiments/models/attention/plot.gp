#: A pretrained model whose every head reads only $k$ value rows for each query: the KL from its own dense output, and its
#: perplexity.
LEFT_OUT = 'systematic-fixed'
eval page(1, 2, 'kl|perplexity')
reads = 'set xrange [3.2:80]; set xtics (4, 16, 64); '
set xlabel 'value rows read for a query'; set title 'KL from the dense output'; YLABEL = 'nats'
eval log_heights('kl') . reads . curves('kl')
set title 'Perplexity'; YLABEL = ''
eval log_heights('perplexity') . reads . curves('perplexity')
