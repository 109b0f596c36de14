#: The error of an inner product from samples and from a sketch, at equal storage.
eval page(1, 2, 'peaked|flat')
set logscale xy; set format xy '%g'; set xtics 32, 4; set xrange [24:2700]
set xlabel 'bytes a vector'; YLABEL = 'inner product''s error'
set title 'Peaked: word counts'
eval curves('peaked')
set title 'Flat: which words occur'
eval curves('flat')
