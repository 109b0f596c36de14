#: The time of a lookup that takes two axes of $M$ logits and reads $K$ rows of a bank. It is compared with the floor, which
#: only moves the data, and with the faster of two lookups in PyTorch. A darker cell is worse for our lookup.
INSET = 4; OUTSET = 0.5; TALL = PAPER ? 1.25 : 1; BOTH = listed('torch', 'cells') ne ''
MAPS = maps_from(1)
eval page(words(MAPS) / (1 + BOTH), 1 + BOTH, 'floor|torch')
MS = '32 64 100 128 200 256 384 512 700 1024'; KS = '2 4 6 8 12 16 24 32 48 64'
place(list, x) = x != x ? NaN : sum [i = 1:words(list)] (word(list, i) + 0 == x ? i : 0)
set xrange [0.5:10.5]; set yrange [0.5:10.5]; set xlabel 'M, logits on each axis'; YLABEL = 'K, rows read'; unset colorbox; unset grid
set xtics ('32' 1, '' 2, '' 3, '128' 4, '' 5, '256' 6, '' 7, '512' 8, '' 9, '1k' 10)
set ytics ('' 0); set for [i = 1:10] ytics add (word(KS, i) i)
do for [w in MAPS] {
    t = int(w); p = PANEL[t]; name = cut_to(NAME[t], 18)
    if (p eq 'floor') { set title name . "'s time / the floor's"; set cbrange [1:4] }
    else { set title "PyTorch's time / " . name . "'s"; set cbrange [-3:-1] }
    at = "'data.csv' skip 1 using (place(MS, of(t, 2))):(place(KS, of(t, 3))):"
    eval plot_next . at . "(0.5):(0.5):(column(4) * (p eq 'floor' ? 1 : -1)) with boxxyerror fs solid noborder fc palette, " . \
        at . "(brief(column(4))) with labels font font('', PAPER ? 8 : 9)"
}
