#: The error of uniform draws, and of draws in proportion to size with replacement (multinomial) and without it (heap). The panels
#: show real softmaxes, a peaked vector, and a sparsified matrix times a vector.
eval page_of_rows(3, 1, REAL . '|small|product')
set format x '%g'; set xlabel 'variance'; set title SUBJECT . ', k = 8'
eval log_dots(REAL)
set title '(0.99, 0.005, 0.005), k = 2'
eval log_dots('small')
set title 'A matrix product, k = 16'; set xlabel 'relative squared error'
eval log_dots('product')
