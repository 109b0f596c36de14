KEY_COLUMNS = 0; LEFT = 180
eval page(2, 1, 110)
set format x '%.0f'
set title 'Hashed n-grams'; set xlabel 'glosses a second'
eval dots_from_zero('embed')
set title 'Dense sketch'; set xlabel 'rows a second'
eval dots_from_zero('sketch')
