#: The variance of a lookup that keeps $K$ entries of each axis and then reads $L$ slots, divided by the least variance that $L$
#: reads can have. A value of 1 means that sampling in stages loses nothing.
INSET = 4; TALL = 0.8
MAPS = maps_from(1)
eval page(words(MAPS) / 2, 2, '')
set xrange [0.5:4.5]; set yrange [0.5:4.5]; set xlabel 'K, kept on each axis'; YLABEL = 'L, rows read'
set xtics ('2' 1, '4' 2, '8' 3, '16' 4); set ytics ('2' 1, '4' 2, '8' 3, '16' 4); set cbrange [1:4]; unset colorbox
do for [w in MAPS] {
    set title cut_to(NAME[int(w)], 18) . (strstrt(PANEL[int(w)], '_2') ? ', two axes of 64' : ', three axes of 20')
    eval numbers(w)
}
