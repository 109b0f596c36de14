#: The time to turn one short document into a vector, on one core. Only the `embed` command also reads and writes files.
TITLED = 0
eval page_of_rows(1, 1, 'embed')
set xlabel 'microseconds per document'
eval dots_from_zero('embed')
