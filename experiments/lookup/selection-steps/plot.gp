#: The time of five versions of one sampler, which give the same 16 picks of each row of SUBJECT. The floor is a log-sum-exp.
TITLED = 0; IN_ORDER = 1
eval page_of_rows(1, 1, 'time')
set xlabel 'microseconds a row'; set format x '%g'
eval log_dots('time')
