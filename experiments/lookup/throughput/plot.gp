#: The time of a lookup of 4 of 16,384 rows, on one core. The floor only moves the data.
TITLED = 0; LEFT_OUT = 'floor, AVX2|deville, AVX2|systematic, AVX2|uniform|systematic-fixed|systematic-mix|systematic-shuffle'
eval page_of_rows(1, 1, 'time')
set xlabel 'ns a lookup'; set format x '%.0s%c'
eval log_dots('time')
