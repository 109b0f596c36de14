#: The cost of calling the sampler from Python. For large batches, the speed is a percentage of that of the same call from C.
#: For one short row, the time of a call is mostly fixed overhead. `softsample.select` is our call for NumPy, and `sst.select`
#: our call for PyTorch.
WITH_TORCH = has('PyTorch')
eval page_of_rows(WITH_TORCH ? 3 : 2, 1, WITH_TORCH ? 'PyTorch|call|trained' : 'NumPy|call')
set format x '%g'; set xlabel "% of C's speed"; set title 'Large batches'
eval dots_from_zero(WITH_TORCH ? 'PyTorch' : 'NumPy')
set title 'One row of 128 logits'; set xlabel 'microseconds per call'
eval dots_from_zero('call')
if (WITH_TORCH) {
    set title 'With the backward pass'
    eval dots_from_zero('trained')
}
