#: The relative error of the mean gradient of many sampled lookups, under a linear loss. An unbiased gradient's error keeps
#: falling. A heavy slot is one that is likely enough to be always read.
eval page(1, 2, 'heavy|light')
set logscale xy; set format y '%g'; YLABEL = 'error of the mean'; set xlabel 'lookups averaged'; set xtics @POWERS
set title 'With a heavy slot'
eval curves('heavy')
set title 'With none'
eval curves('light')
