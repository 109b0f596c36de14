# The one list of figures, by topic and in the report's order. Each is a folder with driver.c and plot.gp.
# A study's folder also has NAME.py, with underscores.
studies = ['models/output-speed', 'models/output-layer', 'models/distillation',
  'models/distillation-speed', 'models/attention', 'models/memory']
# A sentence tells what these find, so the report only links to their pictures.
brief = ['samplers/rounding', 'lookup/throughput', 'lookup/scaling', 'lookup/gradient-size',
  'flexle/flexle-tries', 'sketches/invariants', 'sketches/dense-speed']
topics = [
  ['Real models', studies + ['models/training']],
  ['Noise and bias', [
    'samplers/variance', 'samplers/bias', 'samplers/inclusion', 'samplers/replacement', 'samplers/rounding',
    'samplers/verdict',
  ]],
  ['The order of the entries', ['samplers/ordering', 'samplers/pairs', 'samplers/correlation']],
  ['Speed', [
    'lookup/selection', 'lookup/selection-steps', 'lookup/row-lengths', 'lookup/selection-options',
    'lookup/shapes', 'lookup/shape-map', 'lookup/pareto',
    'lookup/throughput', 'lookup/scaling', 'lookup/python', 'lookup/python-step', 'samplers/samplers', 'lookup/gpu',
  ]],
  ['Stages and gradients', ['lookup/staging', 'lookup/gradient', 'lookup/gradient-bias', 'lookup/gradient-size']],
  ['Weights that change', [
    'flexle/flexle-draw', 'flexle/flexle-alias', 'flexle/flexle-mixed', 'flexle/flexle-costs',
    'flexle/flexle-steps', 'flexle/flexle-tries', 'flexle/flexle-drift',
  ]],
  ['Sketches', [
    'sketches/invariants', 'sketches/projection', 'sketches/equal-bytes', 'sketches/sketch-speed',
    'sketches/dense-speed',
  ]],
]

figure_sources = files(
  'list.c', 'data/shipped.c', 'flexle/source.c',
  'lookup/mean_gradient.c', 'lookup/own_lookup.c', 'lookup/read_error.c', 'lookup/select_race.c',
  'models/study.c', 'models/training/model.c', 'samplers/as_published.c', 'sketches/ngrams.c',
)
figure_calls = []
foreach topic : topics
  foreach folder : topic[1]
    figure_sources += files(folder / 'driver.c')
    identifier = import('fs').name(folder).underscorify()
    figure_calls += 'X(@0@, "@1@", "@2@", @3@, @4@)'.format(identifier, folder, topic[0], folder in studies, folder in brief)
    install_data(folder / 'plot.gp', install_dir: data_folder / 'experiments' / folder)
  endforeach
endforeach
study_code = ['corpus', 'harness', 'measuring_code', 'study', 'timing', 'workers',
  'attention/attention', 'distillation-speed/distillation_speed', 'memory/memory', 'memory/memory_model',
  'distillation/distillation', 'distillation/distillation_ledger', 'distillation/distillation_rivals',
  'output-layer/grid_search', 'output-layer/output_layer', 'output-layer/output_report',
  'output-layer/output_rivals', 'output-speed/output_speed', 'output-speed/output_speed_gpu']
foreach name : study_code
  install_data('models' / name + '.py', install_dir: data_folder / 'experiments' / import('fs').parent('models' / name))
endforeach
configure_file(output: 'figure_list.h', configuration: {'FIGURES(X)': ' '.join(figure_calls)})
install_subdir('data', install_dir: data_folder / 'experiments', exclude_files: ['shipped.c', 'shipped.h'])

figures = static_library('figures', figure_sources, dependencies: report_dep)
figures_dep = declare_dependency(link_with: figures, include_directories: '.', dependencies: report_dep)
