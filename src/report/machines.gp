# The panel 'names' only labels the rows.
FILES = 0; TITLED = 0
do for [t = 1:TRACES] { FILES = FILES + (PANEL[t] eq 'times'); STYLE[t] = 100 + FILES }
eval page_of_rows(1, 1, 'names|times')
set logscale x; set format x '%g'; set xlabel OVER_FLOOR ? 'time for one item / lookup floor' : 'microseconds for one item'; set ytics scale 0 ('' 0)
eval name_rows('names') . next_panel('0.8 * EM')
plot 'data.csv' skip 1 using (PANEL[column(1)] eq 'names' ? 1 : NaN):2 with dots lc rgb '#555555', \
    for [w in listed('times', 'measured')] 'data.csv' skip 1 using (of(int(w), 4)):2 \
    with points pt marker(int(w)) ps MARK lc rgb colour(int(w))
