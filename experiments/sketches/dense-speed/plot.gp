#: The time of a dense sketch, beside that of the matrix product alone.
TITLED = 0
eval page_of_rows(1, 1, 'sketch')
set xlabel 'microseconds a row'
eval dots_from_zero('sketch')
