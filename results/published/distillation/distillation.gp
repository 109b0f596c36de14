# `gnuplot distillation.gp` redraws this figure from data.csv.
FIGURE = 'distillation'
set encoding utf8
TITLE = '' . 'Taught from a cache of 55 bytes per token, a student reaches a KL from its' . "\n" . 'teacher of 2.42 nats with deville'."'".'s samples, against 2.78 with the best top-k'
TITLE_LINES = 2
FOOTNOTE = '' . 'Text: the Free On-line Dictionary of Computing. Model: distilbert/distilgpt2.'
FOOTNOTE_LINES = 1
PAPER = 0
REAL = 'gpt'; SUBJECT = 'distilgpt2'

TRACES = 42
do for [A in 'PANEL NAME REMARK KIND STYLE BOLD CHOSEN FIRST ROW'] { eval 'array ' . A . '[TRACES + 1]' }
t = 1; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 2; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 3; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 4; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 101; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 4; REMARK[t] = ''; NAME[t] = 'topk and a bucket'; ROW[t] = -1
t = 5; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 101; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 4; REMARK[t] = ''; NAME[t] = 'topk and a bucket'; ROW[t] = -1
t = 6; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 101; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 4; REMARK[t] = ''; NAME[t] = 'topk and a bucket'; ROW[t] = -1
t = 7; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 102; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 7; REMARK[t] = ''; NAME[t] = 'topk and the label'; ROW[t] = -1
t = 8; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 102; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 7; REMARK[t] = ''; NAME[t] = 'topk and the label'; ROW[t] = -1
t = 9; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 102; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 7; REMARK[t] = ''; NAME[t] = 'topk and the label'; ROW[t] = -1
t = 10; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 11; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 12; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 13; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 14; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 15; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 16; PANEL[t] = 'kl'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 17; PANEL[t] = 'angle'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 18; PANEL[t] = 'calibration'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 19; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 20; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 21; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 101; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 4; REMARK[t] = ''; NAME[t] = 'topk and a bucket'; ROW[t] = -1
t = 22; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 101; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 4; REMARK[t] = ''; NAME[t] = 'topk and a bucket'; ROW[t] = -1
t = 23; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 102; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 7; REMARK[t] = ''; NAME[t] = 'topk and the label'; ROW[t] = -1
t = 24; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 102; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 7; REMARK[t] = ''; NAME[t] = 'topk and the label'; ROW[t] = -1
t = 25; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 26; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 27; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 28; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 29; PANEL[t] = 'kl_hot'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 30; PANEL[t] = 'angle_hot'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 31; PANEL[t] = 'reverse'; KIND[t] = 'measured'; STYLE[t] = 6; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 1; REMARK[t] = ''; NAME[t] = 'topk'; ROW[t] = -1
t = 32; PANEL[t] = 'reverse'; KIND[t] = 'measured'; STYLE[t] = 104; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 32; REMARK[t] = ''; NAME[t] = 'topk, not rescaled'; ROW[t] = -1
t = 33; PANEL[t] = 'reverse'; KIND[t] = 'measured'; STYLE[t] = 103; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 10; REMARK[t] = ''; NAME[t] = 'topk and a sampled tail'; ROW[t] = -1
t = 34; PANEL[t] = 'reverse'; KIND[t] = 'measured'; STYLE[t] = 4; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 13; REMARK[t] = ''; NAME[t] = 'multinomial'; ROW[t] = -1
t = 35; PANEL[t] = 'reverse'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 36; PANEL[t] = 'kl_hot'; KIND[t] = 'theory'; STYLE[t] = 100; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 36; REMARK[t] = ''; NAME[t] = 'all'; ROW[t] = -1
t = 37; PANEL[t] = 'kl'; KIND[t] = 'theory'; STYLE[t] = 100; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 36; REMARK[t] = ''; NAME[t] = 'all'; ROW[t] = -1
t = 38; PANEL[t] = 'calibration'; KIND[t] = 'theory'; STYLE[t] = 100; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 36; REMARK[t] = ''; NAME[t] = 'all'; ROW[t] = -1
t = 39; PANEL[t] = 'kl'; KIND[t] = 'theory'; STYLE[t] = 100; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 39; REMARK[t] = ''; NAME[t] = 'no teacher'; ROW[t] = -1
t = 40; PANEL[t] = 'calibration'; KIND[t] = 'theory'; STYLE[t] = 100; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 39; REMARK[t] = ''; NAME[t] = 'no teacher'; ROW[t] = -1
t = 41; PANEL[t] = 'one_token'; KIND[t] = 'measured'; STYLE[t] = 12; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 16; REMARK[t] = ''; NAME[t] = 'deville'; ROW[t] = -1
t = 42; PANEL[t] = 'one_token'; KIND[t] = 'measured'; STYLE[t] = 104; BOLD[t] = 0; CHOSEN[t] = 0; FIRST[t] = 32; REMARK[t] = ''; NAME[t] = 'topk, not rescaled'; ROW[t] = -1

# The style that every figure shares. A figure calls page() or page_of_rows(), and then curves(),
# dots() or cells() for each panel. Lengths are in points.
WIDTH = PAPER ? 234.0 : 540.0
EM = PAPER ? 8.0 : 10.5
LETTER = 0.56 * EM
BELOW = (PAPER ? 3.1 : 3.9) * EM

# The colours are Okabe and Ito's and Paul Tol's, which the colour-blind can tell apart. Black is kept for the user's own.
VARIANT_COLOURS = '#0072B2 #D55E00 #009E73 #E69F00 #888888 #CC79A7 #56B4E9 #332288 #44AA99 #882255 #999933 #A50026 #AA4499'
OTHER_COLOURS = '#332288 #117733 #997700 #6699CC #EE3377 #009988 #EE7733 #882255'
OWN_COLOURS = '#000000 #661100 #004400 #222255'
# Curves that coincide are told apart by their markers: a small solid one sits inside a large open one.
VARIANT_MARKERS = '6 8 3 4 9 10 12 11 2 1 14 7 15'
OTHER_MARKERS = '13 14 11 12 6 8 2 1'
OWN_MARKERS = '5 13 9 11'
cycle(list, i) = word(list, (i - 1) % words(list) + 1)
styled(t, variants, plain, others, own) = STYLE[t] > 200 ? cycle(own, STYLE[t] - 200) : \
    STYLE[t] > 100 ? cycle(others, STYLE[t] - 100) : STYLE[t] == 100 ? plain : cycle(variants, STYLE[t])
is_theory(t) = KIND[t] eq 'theory'
# On paper they are darker, since the light ones would fade in grey.
inked(c, i) = i > 6 ? '' : sprintf('%02X', int((PAPER ? 0.75 : 1) * real('0x' . c[i:i + 1]))) . inked(c, i + 2)
colour(t) = is_theory(t) ? '#777777' : '#' . inked(styled(t, VARIANT_COLOURS, '#555555', OTHER_COLOURS, OWN_COLOURS), 2)
marker(t) = int(styled(t, VARIANT_MARKERS, '7', OTHER_MARKERS, OWN_MARKERS))
# systematic's curve often lies on deville's, and multinomial's on flexle's, so their markers are the largest.
surrounds(t) = ROW[t] < 0 && (STYLE[t] == 1 || STYLE[t] == 4)
bulk(t) = MARK * (surrounds(t) ? 2 : marker(t) > 4 && marker(t) % 2 ? 0.9 : 1.4) * (BOLD[t] ? 1.3 : 1)
weight(t) = LINE * (BOLD[t] ? 2.4 : is_theory(t) ? 1.3 : 1)
# On paper every curve has dashes of its own, so that it needs no colour. flexle's always has, so that multinomial's shows through.
alike_before(t) = words(KEYS) ? sum [i = 1:words(KEYS)] (FIRST[key_of(i)] < FIRST[t] && KIND[key_of(i)] eq KIND[t] && !BOLD[key_of(i)]) : 0
dashes(t) = is_theory(t) ? 11 + int(alike_before(t)) % 6 : BOLD[t] ? 11 : PAPER ? 12 + int(alike_before(t)) % 8 : STYLE[t] == 3 ? 15 : 11

# The traces of one panel and kind, as a list of numbers. Those in LEFT_OUT, as 'one|another', are only in data.csv.
# CHOSEN overrules that: it is 1 for a sampler that --variant names, and -1 for any other.
is_usual(t) = STYLE[t] > 200 || NAME[t] eq '' || !strstrt('|' . LEFT_OUT . '|', '|' . NAME[t] . '|')
shown(t) = BOLD[t] || (CHOSEN[t] ? CHOSEN[t] > 0 : is_usual(t))
listed_from(panel, kind, t) = t > TRACES ? '' : \
    (PANEL[t] eq panel && KIND[t] eq kind && shown(t) ? ' ' . t : '') . listed_from(panel, kind, t + 1)
listed(panel, kind) = listed_from(panel, kind, 1)
has(panel) = listed(panel, 'measured') ne ''
of(t, c) = column(1) == t ? column(c) : NaN
is_drawn(t) = shown(t) && strstrt('|' . PANELS . '|', '|' . PANEL[t] . '|')
has_curve(t) = is_drawn(t) && ROW[t] < 0 && KIND[t] ne 'cells'
keyed(kind, t) = t > TRACES ? '' : \
    (KIND[t] eq kind && has_curve(t) && (sum [u = 1:t] (FIRST[u] == FIRST[t] && has_curve(u))) == 1 ? ' ' . t : '') . keyed(kind, t + 1)
key_of(i) = int(word(KEYS, i))

larger(a, b) = a > b ? a : b
cut_to(s, letters) = strlen(s) > letters ? s[1:int(letters) - 1] . '…' : s
# Capitals and a few others are wider than the rest.
span(s) = s eq '' ? 0 : LETTER * (sum [i = 1:strlen(s)] (strstrt('ABCDEFGHKMNOPQRSUVWXZmw%@&=+<>×', s[i:i]) ? 1.4 : 1))
label_of(t, letters) = cut_to(NAME[t], letters - strlen(REMARK[t])) . REMARK[t]
row_label(t) = label_of(t, PAPER ? 28 : 46)
key_label(t) = label_of(t, PAPER ? 42 : 70)
widest_row(t) = t > TRACES ? 0 : larger(is_drawn(t) && ROW[t] >= 0 ? span(row_label(t)) : 0, widest_row(t + 1))
widest_key(i) = i > words(KEYS) ? 0 : larger(span(key_label(key_of(i))), widest_key(i + 1))
most_rows(t) = t > TRACES ? 0 : larger(is_drawn(t) && ROW[t] >= 0 ? sum [u = 1:t] (PANEL[u] eq PANEL[t] && shown(u)) : 0, most_rows(t + 1))
SUBJECT = cut_to(SUBJECT, 28)

# For `set xtics @POWERS`, on a logarithmic axis.
POWERS = "('1' 1, '100' 100, '10k' 1e4, '1M' 1e6, '' 10, '' 1e3, '' 1e5, '' 1e7)"

# `panels` lists those that will be drawn, as 'one|another'. On paper they stand in PAPER_COLUMNS columns.
page(rows, columns, panels) = sprintf("ROWS = %d; COLUMNS = %d; PANELS = '%s'; eval begin", rows, columns, panels)
# All its panels are dots, and those side by side have the same rows.
page_of_rows(rows, columns, panels) = 'OF_ROWS = 1; ' . page(rows, columns, panels)
defaults = "OF_ROWS = 0; PAPER_COLUMNS = 1; LEFT_OUT = ''; TALL = 1; TITLED = 1; DIGITS = 2; IN_ORDER = 0; INSET = 5.2; OUTSET = 1.2; OWN_HEIGHT = 0; YLABEL = ''"
eval defaults
begin = "\
if (PAPER) { ROWS = ceil(1.0 * ROWS * COLUMNS / PAPER_COLUMNS); COLUMNS = PAPER_COLUMNS }; \
AT = -1; KEYS = keyed('measured', 1) . keyed('theory', 1); KEY_WIDTH = 0.95 * widest_key(1) + 4.1 * EM; \
KEY_COLUMNS = larger(1, int((WIDTH - 0.3 * EM) / KEY_WIDTH)); KEY_ROWS = ceil(1.0 * words(KEYS) / KEY_COLUMNS); \
NAMES_WIDTH = widest_row(1) + 1.2 * EM; GUTTER = OF_ROWS ? NAMES_WIDTH - 0.8 * EM : 0; \
CURVES_HEIGHT = OF_ROWS ? 0 : TALL * (PAPER ? (ROWS > 2 ? 66 : 96) : (ROWS > 1 ? 150 : 200)); \
PLOT_HEIGHT = OWN_HEIGHT > 0 ? OWN_HEIGHT : larger(CURVES_HEIGHT, (most_rows(1) + 0.2) * EM * (PAPER ? 1.3 : 1.6)); \
ABOVE = (TITLED ? (PAPER ? 1.6 : 1.9) : 0.8) * EM; CELL_HEIGHT = ABOVE + PLOT_HEIGHT + BELOW; CELL_WIDTH = (WIDTH - GUTTER) / COLUMNS; \
TOP = PAPER ? 0 : 10 + 15 * TITLE_LINES; FOOT = PAPER ? 0 : 12 * FOOTNOTE_LINES + 4; \
HEIGHT = TOP + ROWS * CELL_HEIGHT + 1.4 * EM * KEY_ROWS + FOOT + 3; \
eval FORMAT eq 'svg' ? as_svg : as_pdf; \
set output FIGURE . '.' . FORMAT; reset; set encoding utf8; \
set dashtype 11 solid; set dashtype 12 (6, 3); set dashtype 13 (2, 2); set dashtype 14 (7, 3, 1, 3); \
set dashtype 15 (3, 4); set dashtype 16 (12, 3); set dashtype 17 (6, 3, 1, 3, 1, 3); \
set dashtype 18 (1, 5); set dashtype 19 (12, 3, 3, 3); \
set datafile separator comma; set datafile missing NaN; unset key; set errorbars small; set pointintervalbox 0.01; \
set title offset 0, -0.8; set xlabel offset 0, 0.85; set mxtics 1; set mytics 1; \
set border 3 lw 0.8 * LINE lc rgb '#555555'; set tics nomirror out scale 0.4, 0.2 textcolor rgb 'black'; \
set xtics offset 0, 0.3; set ytics offset 0.5, 0; set grid lt 1 lw 0.6 * LINE lc rgb '#E6E6E6'; \
set palette defined (0 '#FFFFFF', 0.5 '#9ECAE1', 1 '#4292C6'); set multiplot"
font(face, points) = sprintf('sans-serif%s,%.2f', face, points * (FORMAT eq 'svg' ? 4 / 3.0 : 1))
as_svg = "set terminal svg size WIDTH * 4 / 3, HEIGHT * 4 / 3 dynamic noenhanced font font('', EM) background 'white'; \
    MARK = EM / 13; LINE = 1.3"
as_pdf = "set terminal pdfcairo size WIDTH / 72, HEIGHT / 72 noenhanced font font('', EM) fontscale 0.75 background 'white'; \
    MARK = EM / 13.5; LINE = 1.8"

# Moves on to the next panel, whose plot begins `inset` from the left of its cell. gnuplot
# would put its own label of the y axis off the page, so a figure sets YLABEL.
next_panel(inset) = "AT = AT + 1; X = GUTTER + AT % COLUMNS * CELL_WIDTH; Y = HEIGHT - TOP - AT / COLUMNS * CELL_HEIGHT - ABOVE; \
    set lmargin at screen (X + " . inset . ") / WIDTH; set rmargin at screen (X + CELL_WIDTH - OUTSET * EM) / WIDTH; \
    set tmargin at screen Y / HEIGHT; set bmargin at screen (Y - PLOT_HEIGHT) / HEIGHT; \
    set label 99 YLABEL at screen (X + 0.9 * EM) / WIDTH, graph 0.5 center rotate; "
plot_next = next_panel('INSET * EM') . 'plot '

# gnuplot cannot iterate over an empty list, so a clause without traces is left out.
clause(panel, kind, how) = listed(panel, kind) eq '' ? '' : \
    "for [w in '" . listed(panel, kind) . "'] 'data.csv' skip 1 using " . how . ' lc rgb colour(int(w)), '
lines = '(of(int(w), 2)):4 with lines lw weight(int(w)) dt dashes(int(w))'
marks(panel) = clause(panel, 'measured', '(of(int(w), 2)):4:5:6 with yerrorbars lw 0.8 * LINE pt marker(int(w)) ps bulk(int(w))')
curves(panel) = plot_next . clause(panel, 'theory', lines) . clause(panel, 'measured', lines) . marks(panel)
scatter(panel) = plot_next . clause(panel, 'theory', lines) . marks(panel)
# To follow either: a line at that height.
level(y) = y . " lw LINE lc rgb '#777777'"

# One row for each series, with its name, and its value to DIGITS digits. The rows are sorted, unless IN_ORDER.
# A tic's label is a format, in which % must be doubled.
unformatted(s) = strstrt(s, '%') ? s[1:strstrt(s, '%')] . '%' . unformatted(s[strstrt(s, '%') + 1:*]) : s
scientific(x) = sprintf('%.' . (DIGITS - 1) . 'e', x)
places(x) = DIGITS - 1 - floor(log10(abs(x)) + 1e-9)
fixed(x) = sprintf('%.' . (places(x) > 0 ? places(x) : 0) . 'f', x)
shortened(x) = x >= 1e6 ? fixed(x / 1e6) . 'M' : x >= 1e4 ? fixed(x / 1e3) . 'k' : abs(x) < 1e-4 ? scientific(x) : fixed(x)
brief(x) = x != x ? '' : x == 0 ? '0' : shortened(scientific(x) + 0.0)
row_of(t) = sum [i = 1:words(SERIES)] (IN_ORDER ? FIRST[int(word(SERIES, i))] < FIRST[t] : ROW[int(word(SERIES, i))] < ROW[t])
name_rows(panel) = "SERIES = listed('" . panel . "', 'measured'); set yrange [words(SERIES) - 0.4:-0.6]; \
    set for [w in SERIES] ytics add (unformatted(row_label(int(w))) . '' row_of(int(w))); "
dots(panel) = "set ytics scale 0 ('' 0); " . (OF_ROWS && (AT + 1) % COLUMNS ? '' : name_rows(panel)) . \
    next_panel(OF_ROWS ? '0.8 * EM' : 'NAMES_WIDTH') . 'plot ' . \
    clause(panel, 'measured', '(of(int(w), 4)):(row_of(int(w))):5:6 with xerrorbars lw 0.8 * LINE pt marker(int(w)) ps bulk(int(w))') . \
    "for [w in listed('" . panel . "', 'measured')] 'data.csv' skip 1 using (of(int(w), 6)):(row_of(int(w))):(brief(column(4))) with labels left offset 1, 0, "

# The same, on an axis that leaves room for the print.
survey(panel, c) = "stats [*:*] [*:*] 'data.csv' skip 1 using (PANEL[column(1)] eq '" . panel . "' && shown(column(1)) ? column(" . c . ") : NaN) nooutput; "
extent(panel) = 'unset logscale; ' . survey(panel, 4) . 'LOW = STATS_min; ' . survey(panel, 6) . 'HIGH = STATS_max; '
plot_width(none) = CELL_WIDTH - OUTSET * EM - (OF_ROWS ? 0.8 * EM : NAMES_WIDTH)
spare(none) = 1 / larger(0.4, 1 - (DIGITS + 1.6) * EM / plot_width(0))
most_tics(none) = larger(2, plot_width(0) / (4.5 * EM))
round_step(x) = 10.0 ** floor(log10(x)) * (x > 5 * 10.0 ** floor(log10(x)) ? 10 : x > 2 * 10.0 ** floor(log10(x)) ? 5 : 2)
dots_from_zero(panel) = extent(panel) . "HIGH = (HIGH > 0 ? HIGH : 1) * spare(0); set xrange [-0.03 * HIGH:HIGH]; \
    set xtics round_step(HIGH / (most_tics(0) + 0.5)); " . dots(panel)
log_dots(panel) = extent(panel) . log_axis . dots(panel)
log_axis = "LOW = LOW > 0 ? LOW : 1e-3; HIGH = larger(HIGH, 1.5 * LOW); LOW = LOW / (HIGH / LOW) ** 0.1; \
    HIGH = LOW * (HIGH / LOW) ** spare(0); set xrange [LOW:HIGH]; set logscale x; \
    set xtics 1e-12, 10 ** ceil(log10(HIGH / LOW) / (most_tics(0) + 0.5)); \
    NARROW = HIGH < 4 * LOW; STEP = round_step((HIGH - LOW) / 5); \
    set for [e = ceil(LOW / STEP):(NARROW ? floor(HIGH / STEP) : 0)] xtics add (e * STEP); \
    set for [e = -12:(!NARROW && 3 * log10(HIGH / LOW) < larger(most_tics(0) + 2, 4) ? 12 : -13)] xtics add (2 * 10.0 ** e, 5 * 10.0 ** e); "
# A logarithmic axis of heights that fits a panel's values, however close they are.
log_heights(panel) = extent(panel) . log_y_axis
log_y_axis = "LOW = LOW > 0 ? LOW / 1.15 : 1e-3; HIGH = larger(1.15 * HIGH, 2 * LOW); set logscale xy; \
    set yrange [LOW:HIGH]; set format y '%g'; set ytics scale 0.4 1e-12, 10 ** ceil(log10(HIGH / LOW) / 5); \
    set for [e = -12:(HIGH < 40 * LOW ? 12 : -13)] ytics add (2 * 10.0 ** e, 5 * 10.0 ** e); \
    set for [e = -12:(HIGH < 7 * LOW ? 12 : -13)] ytics add (3 * 10.0 ** e); "

# The traces that are heat maps. Each is drawn on whole-numbered x and y; numbers() also prints each value in its cell.
maps_from(t) = t > TRACES ? '' : (KIND[t] eq 'cells' && shown(t) ? ' ' . t : '') . maps_from(t + 1)
cells(t) = 'unset grid; ' . plot_next . "'data.csv' skip 1 using (of(" . t . ", 2)):3:(0.5):(0.5):4 with boxxyerror fs solid noborder fc palette"
numbers(t) = cells(t) . ", 'data.csv' skip 1 using (of(" . t . ", 2)):3:(brief(column(4))) with labels"

key_x(i) = 1.9 * EM + (i - 1) % KEY_COLUMNS * (WIDTH - 0.3 * EM) / KEY_COLUMNS
key_y(i) = FOOT + 1.4 * EM * (KEY_ROWS - (i - 1) / KEY_COLUMNS - 0.5) + 2
key_lines = ", for [i = 1:words(KEYS)] '+' using (key_x(i) + (3.2 * column(0) - 1.6) * EM):(key_y(i)) with lines \
    lc rgb colour(key_of(i)) lw weight(key_of(i)) dt dashes(key_of(i))"
finish = "\
unset logscale; unset title; unset xlabel; unset tics; unset border; unset grid; unset colorbox; unset label; unset arrow; unset offsets; \
set size noratio; set lmargin at screen 0; set rmargin at screen 1; set bmargin at screen 0; set tmargin at screen 1; \
if (!PAPER) { set label TITLE at 8, HEIGHT - 13 left font font(' Bold', 11); \
    set label FOOTNOTE at 8, FOOT - 8 left textcolor rgb '#555555' font font('', 8.5) }; \
set for [i = 1:words(KEYS)] label key_label(key_of(i)) at key_x(i) + 2 * EM, key_y(i) left; \
set for [i = 1:words(keyed('measured', 1))] label '' at key_x(i), key_y(i) point pt marker(key_of(i)) ps bulk(key_of(i)) lw 0.8 * LINE lc rgb colour(key_of(i)); \
set xrange [0:WIDTH] noextend; set yrange [0:HEIGHT] noreverse; set samples 2; \
eval 'plot -1' . (KEYS eq '' ? '' : key_lines); unset multiplot; unset output; eval defaults"

do for [FORMAT in 'svg pdf'] {
#: A small student learns from each kind of cached target. The panels show its held-out KL from the teacher at two temperatures, its
#: gradient's angle to the one that the full distribution (`all`) gives, and the error of the reverse KL's gradient.
TALL = PAPER ? 0.92 : 1
eval page(2, 2, 'kl|kl_hot|angle|reverse')
set logscale x; set xrange [19:260]; set xtics (25, 50, 100, 200); set xlabel 'bytes of cache per token'
set title "The student's KL from the teacher"; YLABEL = 'nats'; set ytics 0.5
eval curves('kl')
set title 'The same, at a temperature of 2'
eval curves('kl_hot')
set title 'Angle to the true gradient'; YLABEL = 'degrees'; set yrange [0:100]; set ytics 30
eval curves('angle')
set title "Error of the reverse KL's gradient"; YLABEL = 'relative error'; set yrange [0:*]; set ytics 0.5
set xrange [0.8:80]; set xtics (1, 4, 16, 64); set xlabel 'tokens that the teacher scores'
eval curves('reverse')
eval finish
}
