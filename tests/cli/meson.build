plugins = [shared_module('stratified', meson.project_source_root() / 'variants/example/plugin.c', include_directories: public_include)]
plugins += shared_module('cutting', 'cutting_plugin.c', include_directories: public_include)
plugins += shared_module('impostor', 'impostor.c', include_directories: public_include)
foreach fault : ['none', 'bias', 'slight_bias', 'zero', 'repeat', 'excess', 'crash', 'odd_name']
  plugins += shared_module(fault, 'faulty_plugin.c', c_args: '-DFAULT=' + fault.to_upper(), include_directories: public_include)
endforeach
slowed = executable('slowed', 'slowed.c', link_args: '-Wl,--wrap=ss_lookup_forward,--wrap=ss_lookup_select', kwargs: program_options)
selections = executable('selections', '../released/selections.c', dependencies: [softsample_dep, libm])

foreach name : ['sample', 'compare', 'select', 'released', 'lookup', 'sketches', 'plugins', 'bench', 'output', 'limits', 'usage']
  test('cli/' + name, find_program(name), args: program, depends: [plugins, slowed, shimmed, mock, selections], protocol: 'tap', timeout: 900)
endforeach
