KEY_COLUMNS = 0; LEFT = 160; GAP = 175
WITH_TORCH = listed('PyTorch', 'measured', 1) ne ''
eval page(WITH_TORCH ? 3 : 1, 2, 120)
set format x '%g'; set xlabel "% of C's speed"
do for [name in WITH_TORCH ? 'NumPy PyTorch' : 'NumPy'] {
    set title 'Batches from ' . name
    eval dots_from_zero(name)
}
set title 'One row of 128'; set xlabel 'microseconds a call'
eval dots_from_zero('call')
if (WITH_TORCH) {
    set title 'One row of 4,096'
    eval dots_from_zero('longer')
    set title 'One row of 128, and its backward pass'
    eval dots_from_zero('trained')
}
