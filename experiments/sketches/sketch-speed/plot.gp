#: The time to embed one short document, on one core.
TITLED = 0
eval page_of_rows(1, 1, 'embed')
set xlabel 'microseconds a document'
eval dots_from_zero('embed')
