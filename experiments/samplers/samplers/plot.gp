#: The time to load one softmax of SUBJECT and keep 8 of its probabilities, in double precision on one core. Only `deville` has a
#: vectorised kernel here.
eval page_of_rows(1, 1, REAL)
set title SUBJECT; set xlabel 'microseconds per sample'; set format x '%g'
eval log_dots(REAL)
