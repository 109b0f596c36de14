#: The relative difference between a sketch made in pieces and one made all at once, for each way to divide the work and each
#: layout of the random matrix.
TITLED = 0
eval page_of_rows(1, 1, 'gap')
set xlabel 'relative difference'
eval dots_from_zero('gap')
