#: The cost of calling the sampler from Python, for large batches and for one short row.
WITH_TORCH = has('PyTorch')
eval page_of_rows(WITH_TORCH ? 3 : 2, 1, WITH_TORCH ? 'PyTorch|call|trained' : 'NumPy|call')
set format x '%g'; set xlabel "% of C's speed"; set title 'Batches'
eval dots_from_zero(WITH_TORCH ? 'PyTorch' : 'NumPy')
set title 'One row of 128'; set xlabel 'microseconds a call'
eval dots_from_zero('call')
if (WITH_TORCH) {
    set title 'With its backward pass'
    eval dots_from_zero('trained')
}
