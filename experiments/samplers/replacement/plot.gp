#: The error of drawing with replacement (multinomial) and without, on real softmaxes, on a peaked vector, and for a sparsified
#: matrix times a vector.
LEFT_OUT = 'uniform'
eval page_of_rows(3, 1, REAL . '|small|product')
set format x '%g'; set xlabel 'variance'; set title SUBJECT . ', k = 8'
eval dots_from_zero(REAL)
set title '(0.99, 0.005, 0.005), k = 2'
eval log_dots('small')
set title 'A matrix product, k = 16'; set xlabel 'relative squared error'
eval dots_from_zero('product')
