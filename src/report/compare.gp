do for [t = 1:TRACES] { REMARK[t] = REMARKS[FIRST[t]]; BOLD[t] = BOLDS[FIRST[t]] }
do for [tick in TICKS] { INSET = larger(INSET, 2.8 + 0.62 * strlen(tick)) }
TITLED = 0; TALL = PAPER ? (|SETTINGS| > 2 ? 1.15 : 1) : 0.9
eval page(1, |SETTINGS|, 'y1|y2|y3')
x_bars(panel) = clause(panel, 'measured', '(of(int(w), 4)):2:5:6 with xerrorbars lw 0.8 * LINE pt -1')
k_labels(panel) = clause(panel, 'measured', "(of(int(w), 2)):4:(column(3) > 0 ? sprintf('k = %d', column(3)) : '') with labels left offset 0.8, 0.45")
do for [n = 1:|SETTINGS|] {
    set logscale xy; eval SETTINGS[n]
    set xlabel NAME_x; YLABEL = NAME_y
    eval curves('y' . n) . x_bars('x' . n) . k_labels('y' . n) . level(LEVEL > 0 ? 'LEVEL' : '1e-305')
}
