#: The time of a selection that uses a temperature, a mask of rows and a strided view together, divided by the time of one that
#: uses none. Both have the same unmasked rows.
TITLED = 0
eval page(1, 1, 'cost')
set xlabel 'logits in a row'; YLABEL = 'time / plain call''s time'; set format y '%g'
set logscale x; set xrange [90:2.2e5]; set xtics ('100' 100, '1k' 1e3, '10k' 1e4, '100k' 1e5)
eval extent('cost') . "set ytics larger(0.1, round_step((HIGH - LOW + 0.01) / 8)); set logscale x; set yrange [LOW < 0.95 ? LOW - 0.05 : 0.9:HIGH > 1.15 ? HIGH + 0.05 : 1.2]; " . \
    curves('cost') . level('1')
