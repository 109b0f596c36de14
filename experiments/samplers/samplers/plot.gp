GAP = 180
eval page(1, 2, 300)
set logscale xy; set format xy '%g'; set title 'Normal logits'; set xlabel 'entries'; set ylabel 'ns for an entry'
set xtics 10, 100; set ytics (0.3, 1, 3, 10, 30, 100)
eval curves('length')
unset ylabel; set title 'distilgpt2'; set xlabel 'microseconds a sample'
eval dots_from_zero('gpt')
