eval page_of_rows(1, 1, REAL)
set title SUBJECT; set xlabel 'microseconds a sample'; set format x '%g'
eval log_dots(REAL)
