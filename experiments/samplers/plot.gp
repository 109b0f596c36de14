GAP = 170
eval page(1, 2, 300)
set logscale xy; set format xy '%g'; set title 'Normal logits'; set xlabel 'entries'; set ylabel 'ns for an entry'; set xtics 100; set ytics 2
eval curves('length')
unset logscale; unset ylabel; set title 'distilgpt2'; set xlabel 'microseconds a sample'; set xtics 200; set ytics ()
set xrange [0:*]; set offsets 0, graph 0.15, 0, 0
eval dots('gpt')
