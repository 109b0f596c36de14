#: The time of a lookup on one core, at the sizes of published memory layers. The floor only moves the data.
LEFT_OUT = 'floor, AVX2|deville, AVX2|floor, backward|deville, backward|heap|systematic'
array SHAPE[3] = ['icefall', 'XLM', 'Memory Layers']
SHAPES = has('XLM') ? 3 : 1
eval page_of_rows(SHAPES, 1, 'icefall|XLM|Memory Layers')
do for [i = 1:SHAPES] {
    set title SHAPE[i]; set xlabel 'microseconds a lookup'
    eval dots_from_zero(SHAPE[i])
}
