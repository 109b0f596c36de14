#: The variance of sampling in stages, which keeps $K$ entries of each axis and then $L$ slots, over the least possible.
INSET = 4; TALL = 0.8
eval page(1, 2, 'deville_2|deville_3')
set xrange [0.5:4.5]; set yrange [0.5:4.5]; set xlabel 'K, kept on each axis'; YLABEL = 'L, rows read'
set xtics ('2' 1, '4' 2, '8' 3, '16' 4); set ytics ('2' 1, '4' 2, '8' 3, '16' 4); set cbrange [1:4]; unset colorbox
set title 'deville, two axes of 64'
eval numbers('deville_2')
set title 'deville, three axes of 20'
eval numbers('deville_3')
