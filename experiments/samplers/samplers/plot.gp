#: The time of keeping 8 probabilities of SUBJECT, in double precision on one core.
eval page_of_rows(1, 1, REAL)
set title SUBJECT; set xlabel 'microseconds a sample'; set format x '%g'
eval log_dots(REAL)
