KEY_COLUMNS = 0; LEFT = 200; RIGHT = 200
eval page(1, 1, 320)
set title 'log2(Flexle''s time / the alias table''s); blue where Flexle is faster'
set xlabel 'weights'; set ylabel 'draws'; set format xy '1e%g'; set xtics 1; set ytics 1; set autoscale fix
set palette defined (0 '#4393C3', 1 '#FFFFFF', 2 '#F4A582'); set cbrange [-2:2]; unset colorbox
eval numbers('ratio', '%+.1f')
