#: The time of five versions of one sampler, each a small change to the one before. All make the same 16 picks from each row of
#: SUBJECT. The floor is a log-sum-exp of the row.
TITLED = 0; IN_ORDER = 1
eval page_of_rows(1, 1, 'time')
set xlabel 'microseconds per row'; set format x '%g'
eval log_dots('time')
