#: The time to multiply by a random matrix that is generated on the way, for three kinds of random entry. The baseline,
#: *bare sgemm*, multiplies by a matrix that is already stored.
TITLED = 0
eval page_of_rows(1, 1, 'sketch')
set xlabel 'microseconds per input row'
eval dots_from_zero('sketch')
