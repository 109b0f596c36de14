TITLED = 0; IN_ORDER = 1
eval page_of_rows(1, 1, 'time')
set xlabel 'microseconds a row'; set format x '%g'
eval log_dots('time')
