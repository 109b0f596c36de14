#: The time of one lookup, which is a weighted sum of a few rows of a memory layer's bank, on one core. Each panel has the sizes
#: of a published memory layer. The floor only moves the data that a lookup must read and write.
LEFT_OUT = 'floor, AVX2|deville, AVX2|floor, backward|deville, backward|heap|systematic'
array SHAPE[3] = ['icefall', 'XLM', 'Memory Layers']
array SIZES[3] = ['16 of 65,536 rows, 512 wide', '32 of 262,144 rows, 512 wide', '32 of 1,048,576 rows, 1,024 wide']
SHAPES = has('XLM') ? 3 : 1
eval page_of_rows(SHAPES, 1, 'icefall|XLM|Memory Layers')
do for [i = 1:SHAPES] {
    set title SHAPE[i] . (PAPER ? '' : ': reads ' . SIZES[i]); set xlabel 'microseconds per lookup'
    eval dots_from_zero(SHAPE[i])
}
