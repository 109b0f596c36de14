#: The relative error of one lookup against its time on one core. The numbers along a curve are the rows read.
SHOWN = has('given') ? 'given' : 'broad peaked'; TALL = has('given') ? 1.3 : 1
eval page(1, words(SHOWN), 'given|broad|peaked')
set xlabel 'microseconds a lookup'; YLABEL = 'relative error'
picks(t) = "'data.csv' skip 1 using (of(" . t . ", 2)):4:(sprintf('%g', column(3))) with labels left offset 1.1, 0.1 textcolor rgb colour(" . t . ")"
do for [p in SHOWN] {
    set title (p eq 'given' ? SUBJECT : p eq 'broad' ? 'Broad: logits of deviation 2' : 'Peaked: logits of deviation 4')
    eval 'unset logscale; ' . survey(p, 2) . 'EARLIEST = STATS_min; LATEST = STATS_max'
    # The numbers stand beside the slowest curve, where there is room.
    eval "stats [*:*] [*:*] 'data.csv' skip 1 using (column(2) == LATEST && PANEL[column(1)] eq p && shown(column(1)) ? column(1) : NaN) nooutput; SLOWEST = int(STATS_max)"
    eval log_heights(p) . 'set xrange [EARLIEST / 1.25:LATEST * (LATEST / EARLIEST * 2) ** 0.17]; set format x "%g"; set xtics 1e-6, 10; ' . \
        'set for [e = -6:(LATEST < 300 * EARLIEST ? 6 : -7)] xtics add (3 * 10.0 ** e); ' . curves(p) . picks(SLOWEST)
}
