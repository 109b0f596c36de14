#: Keeping 16 of each row of SUBJECT: the time on one core, the probability that is never picked, and the relative error of one
#: selection and of their mean. The floor is a log-sum-exp. Top-k with the total keeps its true probabilities.
LEFT_OUT = 'floor, AVX2|deville, AVX2|torch.multinomial|numpy.argpartition'
eval page_of_rows(2, 2, 'time|lost|one|mean')
set format x '%g'; set title 'Time'; set xlabel 'microseconds'
eval log_dots('time')
set title 'Probability dropped'; set xlabel '%'
eval dots_from_zero('lost')
set title 'Error of one selection'
eval log_dots('one')
set title 'Error of the mean of many'
eval log_dots('mean')
