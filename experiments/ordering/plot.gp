KEY_COLUMNS = 0; LEFT = 150
eval page(3, 1, 24 * words(listed('small', 'measured', 1)))
set logscale x; set offsets graph 0.05, graph 0.1, 0, 0; set format x '%g'; set xlabel 'variance'
set title '(0.99, 0.005, 0.005, 0, ...), k = 2'
eval dots('small')
set title 'distilgpt2, k = 8'
eval dots('gpt')
set title 'A sparsified signed matrix times a vector, k = 16'; set xlabel 'relative squared error'
eval dots('product')
