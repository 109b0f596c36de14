# `gnuplot gradient.gp` redraws this figure from data.csv.
FIGURE = 'gradient'
TITLE = '' . 'The straight-through gradient'."'".'s error falls as lookups to the power -0.53; the' . "\n" . 'literal derivative'."'".'s as the power 0.00'
TITLE_LINES = 2
FOOTNOTE = ''
FOOTNOTE_LINES = 0
TRACES = 6
array PANEL[TRACES + 1]; array NAME[TRACES + 1]; array KIND[TRACES + 1]
array STYLE[TRACES + 1]; array IN_KEY[TRACES + 1]
t = 1; PANEL[t] = 'linear'; KIND[t] = 'measured'; STYLE[t] = 101; IN_KEY[t] = 1; NAME[t] = 'straight through'
t = 2; PANEL[t] = 'linear'; KIND[t] = 'measured'; STYLE[t] = 102; IN_KEY[t] = 1; NAME[t] = 'literal derivative'
t = 3; PANEL[t] = 'squared'; KIND[t] = 'measured'; STYLE[t] = 101; IN_KEY[t] = 0; NAME[t] = 'straight through'
t = 4; PANEL[t] = 'size'; KIND[t] = 'measured'; STYLE[t] = 103; IN_KEY[t] = 1; NAME[t] = 'probability input'
t = 5; PANEL[t] = 'size'; KIND[t] = 'measured'; STYLE[t] = 104; IN_KEY[t] = 1; NAME[t] = 'log-probability input'
t = 6; PANEL[t] = 'size'; KIND[t] = 'theory'; STYLE[t] = 101; IN_KEY[t] = 1; NAME[t] = 'largest float16'

# The style that every figure shares. A figure calls page(), then curves(), dots() or cells() for
# each panel. The colours are Okabe and Ito's and Paul Tol's, which the colour-blind can tell apart.
VARIANT_COLOURS = '#0072B2 #D55E00 #009E73 #E69F00 #888888 #CC79A7 #56B4E9 #332288 #44AA99 #882255 #999933'
VARIANT_MARKERS = '7 9 13 4 2 11 6 12 8 10 1'
OTHER_COLOURS = '#000000 #AA4499 #117733 #CC6677 #6699CC #997700 #661100 #777777'
OTHER_MARKERS = '5 14 15 3 6 8 4 10'
cycle(list, i) = word(list, (i - 1) % words(list) + 1)
styled(t, variants, others) = STYLE[t] > 100 ? cycle(others, STYLE[t] - 100) : cycle(variants, STYLE[t])
colour(t) = styled(t, VARIANT_COLOURS, OTHER_COLOURS)
marker(t) = int(styled(t, VARIANT_MARKERS, OTHER_MARKERS))
dashes(t) = KIND[t] eq 'theory' && STYLE[t] > 100 ? (STYLE[t] - 101) % 4 + 1 : 1

# The traces of one panel and kind, as a list of numbers.
listed(panel, kind, t) = t > TRACES ? '' : \
    (PANEL[t] eq panel && KIND[t] eq kind ? ' ' . t : '') . listed(panel, kind, t + 1)
keyed(kind, t) = t > TRACES ? '' : (IN_KEY[t] && KIND[t] eq kind ? ' ' . t : '') . keyed(kind, t + 1)
of(t, c) = column(1) == t ? column(c) : NaN

# Points are nudged sideways, by DODGE of their x, so that equal curves all show.
nudged(t) = of(t, 2) * (1 + DODGE * (3 * STYLE[t] % 11 - 5) / 5.0)

# KEY_COLUMNS = 0 leaves the key out. LEFT and GAP are in pixels.
page(rows, columns, height) = sprintf('ROWS = %d; COLUMNS = %d; PANEL_HEIGHT = %d; eval begin', rows, columns, height)
defaults = 'KEY_COLUMNS = 4; LEFT = 95; RIGHT = 35; GAP = 105; DODGE = 0; NAMED = 1'
eval defaults
begin = "\
KEY_ROWS = KEY_COLUMNS ? ceil(1.0 * words(keyed('measured', 1) . keyed('theory', 1)) / KEY_COLUMNS) : 0; \
TOP = 56 + 21 * TITLE_LINES; FOOT = 17 * FOOTNOTE_LINES; BOTTOM = 80 + 21 * KEY_ROWS + FOOT; \
WIDTH = 900.0; HEIGHT = 1.0 * (TOP + BOTTOM + ROWS * PANEL_HEIGHT + (ROWS - 1) * 110); \
eval FORMAT eq 'svg' ? \"set terminal svg size WIDTH, HEIGHT dynamic noenhanced font 'sans-serif,13' background 'white'; MARK = 0.75\" \
    : \"set terminal pdfcairo size WIDTH / 96, HEIGHT / 96 noenhanced font 'sans-serif,12' background 'white'; MARK = 0.55\"; \
set output FIGURE . '.' . FORMAT; reset; set encoding utf8; \
set datafile separator comma; set datafile missing NaN; unset key; set errorbars small; set title offset 0, -0.6; set mxtics 1; set mytics 1; \
set border 3 lc rgb '#555555'; set tics nomirror out scale 0.6, 0.3 textcolor rgb 'black'; set grid lt 1 lc rgb '#E6E6E6'; \
set palette defined (0 '#FFFFFF', 0.5 '#9ECAE1', 1 '#4292C6'); \
set multiplot layout ROWS, COLUMNS margins LEFT / WIDTH, 1 - RIGHT / WIDTH, BOTTOM / HEIGHT, 1 - TOP / HEIGHT \
    spacing GAP / WIDTH, 110 / HEIGHT"

# gnuplot cannot iterate over an empty list, so a clause without traces is left out.
clause(panel, kind, how) = listed(panel, kind, 1) eq '' ? '' : \
    "for [w in '" . listed(panel, kind, 1) . "'] 'data.csv' skip 1 using " . how . ' lc rgb colour(int(w)), '
theory(panel) = clause(panel, 'theory', '(of(int(w), 2)):4 with lines lw 1.6 dt dashes(int(w))')
joins(panel) = clause(panel, 'measured', '(nudged(int(w))):4 with lines lw 0.7')
marks(panel) = clause(panel, 'measured', '(nudged(int(w))):4:5:6 with yerrorbars pt marker(int(w)) ps MARK')
curves(panel) = 'plot ' . theory(panel) . joins(panel) . marks(panel)
scatter(panel) = 'plot ' . theory(panel) . marks(panel)

# One row for each series, with its value in print, and its name unless NAMED = 0.
brief(x) = x >= 1e6 ? sprintf('%.3gM', x / 1e6) : x >= 1e4 ? sprintf('%.3gk', x / 1e3) : x >= 1000 ? sprintf('%.0f', x) : sprintf('%.3g', x)
dots(panel) = "SERIES = listed('" . panel . "', 'measured', 1); set yrange [words(SERIES) - 0.4:-0.6]; \
    set ytics scale 0 ('' 0); set for [i = 1:words(SERIES)] ytics add ((NAMED ? NAME[int(word(SERIES, i))] : '') . '' i - 1); plot " . \
    clause(panel, 'measured', '(of(int(w), 4)):2:5:6 with xerrorbars pt marker(int(w)) ps MARK') . \
    "for [w in SERIES] 'data.csv' skip 1 using (of(int(w), 6)):2:(brief(column(4))) with labels left offset 1, 0"

# The same, on an axis that leaves room for the print.
survey(panel, c) = "stats [*:*] [*:*] 'data.csv' skip 1 using (PANEL[column(1)] eq '" . panel . "' ? column(" . c . ") : NaN) nooutput; "
extent(panel) = 'unset logscale; ' . survey(panel, 4) . 'LOW = STATS_min; ' . survey(panel, 6) . 'HIGH = STATS_max; '
dots_from_zero(panel) = extent(panel) . "set xrange [0:1.35 * HIGH]; STEP = 10.0 ** floor(log10(HIGH / 1.5)); \
    set xtics STEP * (HIGH > 7 * STEP ? 5 : HIGH > 3 * STEP ? 2 : 1); " . dots(panel)
log_dots(panel) = extent(panel) . "set xrange [LOW / (2 * HIGH / LOW) ** 0.1:HIGH * (2 * HIGH / LOW) ** 0.3]; set logscale x; \
    set xtics 10 * (HIGH > 1e6 * LOW ? 10 : 1); " . dots(panel)

# A heat map on whole-numbered x and y; numbers() also prints each value in its cell.
cells(panel) = "unset grid; t = int(listed('" . panel . "', 'cells', 1)); \
    plot 'data.csv' skip 1 using (of(t, 2)):3:(0.5):(0.5):4 with boxxyerror fs solid noborder fc palette"
numbers(panel, format) = cells(panel) . ", 'data.csv' skip 1 using (of(t, 2)):3:(sprintf('" . format . "', column(4))) with labels"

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
set for [i = 1:(KEY_COLUMNS ? words(keyed('measured', 1)) : 0)] label '' at key_x(i), key_y(i) point pt marker(key_of(i)) ps MARK lc rgb colour(key_of(i)); \
plot [0:WIDTH] [0:HEIGHT] -1 notitle; unset multiplot; unset output; eval defaults"

do for [FORMAT in 'svg pdf'] {
KEY_COLUMNS = 3; GAP = 95
eval page(1, 3, 260)
set logscale xy; set format xy '%g'; set ylabel 'relative error of the mean' offset 1, 0
set title 'Linear loss'; set xlabel 'lookups averaged'; set xtics 100
eval curves('linear')
set title 'Squared loss'; set xlabel 'K = L'; set xtics 1, 2; set xrange [0.8:20]
eval curves('squared')
set title 'Size of one gradient'; set xlabel 'size'; set ylabel 'share of picks above it'
unset logscale y; set xtics 1000; set xrange [0.005:2e6]; set yrange [-0.03:1.03]
eval curves('size')
eval finish
}
