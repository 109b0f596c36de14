#: How often each pair among 32 equal entries is picked together, in samples of 4. Each pair is shown once, below the diagonal.
#: White means never, and the darkest blue means 11 times as often as after a full shuffle.
PAPER_COLUMNS = 2; INSET = PAPER ? 2.2 : 5; OUTSET = PAPER ? 1.5 : 5; OWN_HEIGHT = WIDTH / 2 - (INSET + OUTSET) * EM
LEFT_OUT = 'systematic-shuffle'; MAPS = maps_from(1); LAST_ROW = (words(MAPS) - 1) / 2
eval page(LAST_ROW + 1, 2, '')
set xrange [-0.5:31.5]; set yrange [31.5:-0.5]; set xtics 8; set ytics 8; set xlabel 'one entry'; YLABEL = PAPER ? '' : 'the other entry'
set cbrange [0:11]; set palette defined (0 '#FFFFFF', 1 '#9ECAE1', 2 '#4292C6', 11 '#08306B'); set cbtics 0, 5 offset -0.7, 0
unset colorbox
do for [w in MAPS] {
    set title cut_to(NAME[int(w)], 22)
    if (AT + 1 == 2 * LAST_ROW && !PAPER) { set colorbox user origin 0.5 - (OUTSET - 0.3) * EM / WIDTH, (FOOT + 3 + BELOW) / HEIGHT size 0.5 * EM / WIDTH, PLOT_HEIGHT / HEIGHT }
    else { unset colorbox }
    eval cells(w)
}
