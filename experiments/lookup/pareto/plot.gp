#: The relative error of one lookup against its time on one core. Lower and further left is better. Each curve runs through the
#: same numbers of rows read, which are printed beside the slowest curve.
SHOWN = has('given') ? 'given' : 'broad peaked'; TALL = has('given') ? 1.3 : 1
eval page(1, words(SHOWN), 'given|broad|peaked')
set xlabel 'microseconds per lookup'; YLABEL = 'relative error'
reads(k) = sprintf(k > FEWEST ? '%g' : k > 1 ? '%g reads' : '%g read', k)
picks(t) = "'data.csv' skip 1 using (of(" . t . ", 2)):4:(reads(column(3))) with labels left offset 1.1, 0.1 textcolor rgb colour(" . t . ")"
do for [p in SHOWN] {
    set title (p eq 'given' ? SUBJECT : p eq 'broad' ? 'Broad softmax (logits'' s.d. 2)' : 'Peaked softmax (logits'' s.d. 4)')
    eval 'unset logscale; ' . survey(p, 2) . 'EARLIEST = STATS_min; LATEST = STATS_max; ' . survey(p, 3) . 'FEWEST = STATS_min'
    # The numbers stand beside the slowest curve, where there is room.
    eval "stats [*:*] [*:*] 'data.csv' skip 1 using (column(2) == LATEST && PANEL[column(1)] eq p && shown(column(1)) ? column(1) : NaN) nooutput; SLOWEST = int(STATS_max)"
    eval log_heights(p) . 'set xrange [EARLIEST / 1.25:LATEST * (LATEST / EARLIEST * 2) ** 0.17]; set format x "%g"; set xtics 1e-6, 10; ' . \
        'set for [e = -6:(LATEST < 300 * EARLIEST ? 6 : -7)] xtics add (3 * 10.0 ** e); ' . curves(p) . picks(SLOWEST)
}
