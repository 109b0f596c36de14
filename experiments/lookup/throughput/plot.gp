#: The time of a lookup on one core, and the error of its output over the size of that output. The floor only moves the data.
TITLED = 0; LEFT_OUT = 'floor, AVX2|deville, AVX2|systematic, AVX2|uniform|systematic-fixed|systematic-mix|systematic-shuffle'
eval page_of_rows(1, 1 + has('error'), 'time|error')
set xlabel 'ns a lookup'; set format x '%.0s%c'
eval log_dots('time')
if (has('error')) {
    set xlabel 'relative error'; set format x '%g'
    eval dots_from_zero('error')
}
