#: The difference between a sketch made in pieces and one made whole, with each layout.
TITLED = 0
eval page_of_rows(1, 1, 'gap')
set xlabel 'relative difference'
eval dots_from_zero('gap')
