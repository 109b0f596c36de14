# `gnuplot selection.gp` redraws this figure from data.csv.
FIGURE = 'selection'
TITLE = '' . 'Keeping 16 of distilgpt2'."'".'s 50,257 logits takes deville 19 µs (18 to 19), 1.5 times' . "\n" . 'the floor; torch.topk takes 4.0 times as long. One sample is off by 25%, which' . "\n" . 'averages away. Top-k is off by 3.5%, and always drops 33% of the probability'
TITLE_LINES = 3
FOOTNOTE = '' . 'AVX-512: not measured (this processor lacks it).'
FOOTNOTE_LINES = 1
TRACES = 17
array PANEL[TRACES + 1]; array NAME[TRACES + 1]; array KIND[TRACES + 1]
array STYLE[TRACES + 1]; array IN_KEY[TRACES + 1]; array ROW[TRACES + 1]
t = 1; PANEL[t] = 'time'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'floor'; ROW[t] = 0
t = 2; PANEL[t] = 'time'; KIND[t] = 'measured'; STYLE[t] = 12; IN_KEY[t] = 0; NAME[t] = 'deville'; ROW[t] = 1
t = 3; PANEL[t] = 'time'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.topk'; ROW[t] = 2
t = 4; PANEL[t] = 'time'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.multinomial'; ROW[t] = 4
t = 5; PANEL[t] = 'time'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'numpy.argpartition'; ROW[t] = 3
t = 6; PANEL[t] = 'one'; KIND[t] = 'measured'; STYLE[t] = 12; IN_KEY[t] = 0; NAME[t] = 'deville'; ROW[t] = 1
t = 7; PANEL[t] = 'mean'; KIND[t] = 'measured'; STYLE[t] = 12; IN_KEY[t] = 0; NAME[t] = 'deville'; ROW[t] = 1
t = 8; PANEL[t] = 'lost'; KIND[t] = 'measured'; STYLE[t] = 12; IN_KEY[t] = 0; NAME[t] = 'deville'; ROW[t] = 1
t = 9; PANEL[t] = 'one'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.multinomial'; ROW[t] = 4
t = 10; PANEL[t] = 'mean'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.multinomial'; ROW[t] = 4
t = 11; PANEL[t] = 'lost'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.multinomial'; ROW[t] = 4
t = 12; PANEL[t] = 'one'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.topk'; ROW[t] = 2
t = 13; PANEL[t] = 'mean'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.topk'; ROW[t] = 2
t = 14; PANEL[t] = 'lost'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'torch.topk'; ROW[t] = 2
t = 15; PANEL[t] = 'one'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'numpy.argpartition'; ROW[t] = 3
t = 16; PANEL[t] = 'mean'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'numpy.argpartition'; ROW[t] = 3
t = 17; PANEL[t] = 'lost'; KIND[t] = 'measured'; STYLE[t] = 100; IN_KEY[t] = 0; NAME[t] = 'numpy.argpartition'; ROW[t] = 3

# The style that every figure shares. A figure calls page(), then curves(), dots() or cells() for
# each panel. The colours are Okabe and Ito's and Paul Tol's, which the colour-blind can tell apart.
VARIANT_COLOURS = '#0072B2 #D55E00 #009E73 #E69F00 #888888 #CC79A7 #56B4E9 #332288 #44AA99 #882255 #999933 #A50026'
# Curves that coincide are told apart by their markers: a small solid one sits inside a large open one.
VARIANT_MARKERS = '6 9 4 5 3 13 12 10 2 1 8 7'
OTHER_COLOURS = '#000000 #117733 #997700 #6699CC #661100 #777777 #EE3377 #332288'
OTHER_MARKERS = '15 14 11 4 6 8 2 1'
cycle(list, i) = word(list, (i - 1) % words(list) + 1)
styled(t, variants, plain, others) = STYLE[t] > 100 ? cycle(others, STYLE[t] - 100) : STYLE[t] == 100 ? plain : cycle(variants, STYLE[t])
colour(t) = styled(t, VARIANT_COLOURS, '#333333', OTHER_COLOURS)
marker(t) = int(styled(t, VARIANT_MARKERS, '15', OTHER_MARKERS))
bulk(t) = MARK * (marker(t) > 4 && marker(t) % 2 ? 0.9 : 1.5)
dashes(t) = KIND[t] eq 'theory' && STYLE[t] > 100 ? (STYLE[t] - 101) % 4 + 1 : 1

# The traces of one panel and kind, as a list of numbers.
listed(panel, kind, t) = t > TRACES ? '' : \
    (PANEL[t] eq panel && KIND[t] eq kind ? ' ' . t : '') . listed(panel, kind, t + 1)
keyed(kind, t) = t > TRACES ? '' : (IN_KEY[t] && KIND[t] eq kind ? ' ' . t : '') . keyed(kind, t + 1)
of(t, c) = column(1) == t ? column(c) : NaN

# For `set xtics @POWERS`, on a logarithmic axis.
POWERS = "('1' 1, '100' 100, '10k' 1e4, '1M' 1e6, '' 10, '' 1e3, '' 1e5, '' 1e7)"

# KEY_COLUMNS = 0 leaves the key out. LEFT and GAP are in pixels.
page(rows, columns, height) = sprintf('ROWS = %d; COLUMNS = %d; PANEL_HEIGHT = %d; eval begin', rows, columns, height)
defaults = 'KEY_COLUMNS = 4; LEFT = 95; RIGHT = 35; GAP = 105; NAMED = 1; DIGITS = 2'
eval defaults
begin = "\
KEY_ROWS = KEY_COLUMNS ? ceil(1.0 * words(keyed('measured', 1) . keyed('theory', 1)) / KEY_COLUMNS) : 0; \
TOP = 56 + 21 * TITLE_LINES; FOOT = 17 * FOOTNOTE_LINES; BOTTOM = 80 + 21 * KEY_ROWS + FOOT; \
WIDTH = 900.0; HEIGHT = 1.0 * (TOP + BOTTOM + ROWS * PANEL_HEIGHT + (ROWS - 1) * 110); \
eval FORMAT eq 'svg' ? \"set terminal svg size WIDTH, HEIGHT dynamic noenhanced font 'sans-serif,13' background 'white'; MARK = 0.75\" \
    : \"set terminal pdfcairo size WIDTH / 96, HEIGHT / 96 noenhanced font 'sans-serif,12' background 'white'; MARK = 0.55\"; \
set output FIGURE . '.' . FORMAT; reset; set encoding utf8; \
set datafile separator comma; set datafile missing NaN; unset key; set errorbars small; set pointintervalbox 0.01; set title offset 0, -0.6; set mxtics 1; set mytics 1; \
set border 3 lc rgb '#555555'; set tics nomirror out scale 0.6, 0.3 textcolor rgb 'black'; set grid lt 1 lc rgb '#E6E6E6'; \
set palette defined (0 '#FFFFFF', 0.5 '#9ECAE1', 1 '#4292C6'); \
set multiplot layout ROWS, COLUMNS margins LEFT / WIDTH, 1 - RIGHT / WIDTH, BOTTOM / HEIGHT, 1 - TOP / HEIGHT \
    spacing GAP / WIDTH, 110 / HEIGHT"

# gnuplot cannot iterate over an empty list, so a clause without traces is left out.
clause(panel, kind, how) = listed(panel, kind, 1) eq '' ? '' : \
    "for [w in '" . listed(panel, kind, 1) . "'] 'data.csv' skip 1 using " . how . ' lc rgb colour(int(w)), '
theory(panel) = clause(panel, 'theory', '(of(int(w), 2)):4 with lines lw 1.6 dt dashes(int(w))')
joins(panel) = clause(panel, 'measured', '(of(int(w), 2)):4 with lines lw 0.7')
marks(panel) = clause(panel, 'measured', '(of(int(w), 2)):4:5:6 with yerrorbars pt marker(int(w)) ps bulk(int(w))')
curves(panel) = 'plot ' . theory(panel) . joins(panel) . marks(panel)
scatter(panel) = 'plot ' . theory(panel) . marks(panel)

# One row for each series, with its name, and its value to DIGITS digits. With NAMED = 0, it has the rows of the panel before.
# A tic's label is a format, in which % must be doubled.
unformatted(s) = strstrt(s, '%') ? s[1:strstrt(s, '%')] . '%' . unformatted(s[strstrt(s, '%') + 1:*]) : s
scientific(x) = sprintf('%.' . (DIGITS - 1) . 'e', x)
places(x) = DIGITS - 1 - floor(log10(abs(x)) + 1e-9)
fixed(x) = sprintf('%.' . (places(x) > 0 ? places(x) : 0) . 'f', x)
shortened(x) = x >= 1e6 ? fixed(x / 1e6) . 'M' : x >= 1e4 ? fixed(x / 1e3) . 'k' : abs(x) < 1e-4 ? scientific(x) : fixed(x)
brief(x) = x != x ? '' : x == 0 ? '0' : shortened(scientific(x) + 0.0)
name_rows = "set yrange [words(SERIES) - 0.4:-0.6]; set for [w in SERIES] ytics add (unformatted(NAME[int(w)]) . '' ROW[int(w)]); "
dots(panel) = "SERIES = listed('" . panel . "', 'measured', 1); set ytics scale 0 ('' 0); " . (NAMED ? name_rows : '') . 'plot ' . \
    clause(panel, 'measured', '(of(int(w), 4)):2:5:6 with xerrorbars pt marker(int(w)) ps bulk(int(w))') . \
    "for [w in SERIES] 'data.csv' skip 1 using (of(int(w), 6)):2:(brief(column(4))) with labels left offset 1, 0"

# The same, on an axis that leaves room for the print.
survey(panel, c) = "stats [*:*] [*:*] 'data.csv' skip 1 using (PANEL[column(1)] eq '" . panel . "' ? column(" . c . ") : NaN) nooutput; "
extent(panel) = 'unset logscale; ' . survey(panel, 4) . 'LOW = STATS_min; ' . survey(panel, 6) . 'HIGH = STATS_max; '
dots_from_zero(panel) = extent(panel) . "set xrange [0:1.35 * HIGH]; STEP = 10.0 ** floor(log10(HIGH / 1.5)); \
    set xtics STEP * (HIGH > 7 * STEP ? 5 : HIGH > 3 * STEP ? 2 : 1); " . dots(panel)
log_dots(panel) = extent(panel) . "set xrange [LOW / (2 * HIGH / LOW) ** 0.1:HIGH * (2 * HIGH / LOW) ** 0.3]; set logscale x; \
    set xtics 1e-12, 10 * (HIGH > 1e6 * LOW ? 10 : 1); \
    set for [e = -12:(HIGH < 10 * LOW ? 12 : -13)] xtics add (2 * 10.0 ** e, 3 * 10.0 ** e, 5 * 10.0 ** e); " . dots(panel)

# A heat map on whole-numbered x and y; numbers() also prints each value in its cell.
cells(panel) = "unset grid; t = int(listed('" . panel . "', 'cells', 1)); \
    plot 'data.csv' skip 1 using (of(t, 2)):3:(0.5):(0.5):4 with boxxyerror fs solid noborder fc palette"
numbers(panel) = cells(panel) . ", 'data.csv' skip 1 using (of(t, 2)):3:(brief(column(4))) with labels"

finish = "\
unset logscale; unset title; unset xlabel; unset ylabel; unset tics; unset border; unset grid; unset colorbox; unset label; unset arrow; \
set size noratio; set lmargin at screen 0; set rmargin at screen 1; set bmargin at screen 0; set tmargin at screen 1; \
set label TITLE at screen 20 / WIDTH, 1 - 20 / HEIGHT left font (FORMAT eq 'svg' ? 'sans-serif Bold,15' : 'sans-serif Bold,14'); \
set label FOOTNOTE at screen 20 / WIDTH, (FOOT - 4) / HEIGHT left textcolor rgb '#555555' font ',11'; \
KEYS = KEY_COLUMNS ? keyed('measured', 1) . keyed('theory', 1) : ''; \
key_x(i) = 40 + (i - 1) % KEY_COLUMNS * (WIDTH - 50) / KEY_COLUMNS; key_y(i) = FOOT + 21 * (KEY_ROWS - (i - 1) / KEY_COLUMNS) - 6; \
key_of(i) = int(word(KEYS, i)); \
set for [i = 1:words(KEYS)] label NAME[key_of(i)] at key_x(i) + 20, key_y(i) left; \
set for [i = 1:words(KEYS)] arrow from key_x(i) - 14, key_y(i) rto 28, 0 nohead lc rgb colour(key_of(i)) \
    lw (KIND[key_of(i)] eq 'theory' ? 1.6 : 0.7) dt dashes(key_of(i)); \
set for [i = 1:(KEY_COLUMNS ? words(keyed('measured', 1)) : 0)] label '' at key_x(i), key_y(i) point pt marker(key_of(i)) ps bulk(key_of(i)) lc rgb colour(key_of(i)); \
plot [0:WIDTH] [0:HEIGHT] -1 notitle; unset multiplot; unset output; eval defaults"

do for [FORMAT in 'svg pdf'] {
KEY_COLUMNS = 0; LEFT = 170; GAP = 30; RIGHT = 20
eval page(1, 4, 34 * words(listed('time', 'measured', 1)) + 10)
set format x '%g'; set title 'Time'; set xlabel 'microseconds'
eval dots_from_zero('time')
NAMED = 0; set xlabel '%'; set title 'Error of one'
eval dots_from_zero('one')
set title 'Error of the mean'
eval dots('mean')
set title 'Probability dropped'; set xrange [-4:100]; set xtics 0, 50
eval dots('lost')
eval finish
}
