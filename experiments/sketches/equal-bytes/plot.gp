#: The root mean square error of the inner product of two unit vectors, after each is shrunk to the same number of bytes. A
#: sampler keeps a few entries, and the sketch multiplies by a matrix of random signs.
eval page(1, 2, 'peaked|flat')
set logscale xy; set format xy '%g'; set xtics 32, 4; set xrange [24:2700]
set xlabel 'bytes per vector'; YLABEL = 'inner product''s error'
set title 'Peaked: word counts'
eval curves('peaked')
set title 'Flat: which words occur'
eval curves('flat')
