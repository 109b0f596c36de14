#: The time of one lookup on one core, and the error of its output, divided by the size of the exact output. The floor only
#: moves the data, and *dense* is the exact sum over every row of the bank.
TITLED = 0; LEFT_OUT = 'floor, AVX2|deville, AVX2|systematic, AVX2|uniform|systematic-fixed|systematic-mix|systematic-shuffle'
eval page_of_rows(1, 1 + has('error'), 'time|error')
set xlabel 'ns per lookup'; set format x '%.0s%c'
eval log_dots('time')
if (has('error')) {
    set xlabel 'relative error'; set format x '%g'
    eval dots_from_zero('error')
}
