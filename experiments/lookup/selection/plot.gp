#: Keeping 16 logits from each row of SUBJECT. The panels show the time on one core, the probability of the entries that are
#: never picked, the relative error of one selection, and that of the mean of many. The floor is a log-sum-exp of the row.
#: `topk` rescales its picks to sum to 1; with the total, it returns their true probabilities.
LEFT_OUT = 'floor, AVX2|deville, AVX2|torch.multinomial|numpy.argpartition'
eval page_of_rows(2, 2, 'time|lost|one|mean')
set format x '%g'; set title 'Time'; set xlabel 'microseconds per row'
eval log_dots('time')
set title 'Probability dropped'; set xlabel '% of the total'
eval dots_from_zero('lost')
set title 'Error of one selection'; set xlabel 'relative error, %'
eval log_dots('one')
set title 'Error of the mean of many'
eval log_dots('mean')
