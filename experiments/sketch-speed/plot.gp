KEY_COLUMNS = 0; LEFT = 180
eval page(2, 1, 110)
set xrange [0:*]; set offsets 0, graph 0.12, 0, 0; set format x '%.1s%c'
set title 'Hashed n-grams'; set xlabel 'glosses a second'
eval dots('embed')
set title 'Dense sketch'; set xlabel 'rows a second'
eval dots('sketch')
