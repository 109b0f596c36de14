report = static_library(
  'report',
  'chart.c', 'chart_load.c', 'chart_script.c', 'claim.c', 'field.c', 'figure.c', 'figure_files.c', 'figure_run.c',
  'ledger.c', 'phrase.c', 'report.c',
  dependencies: measure_dep,
)
report_dep = declare_dependency(link_with: report, dependencies: measure_dep)
install_data('blank.gp', 'compare.gp', 'machines.gp', 'style.gp', install_dir: data_folder / 'src/report')
install_subdir(book, install_dir: data_folder, exclude_files: ['meson.build', 'diagrams/meson.build'])
install_data('../include/softsample.h', install_dir: data_folder / 'src/include')
