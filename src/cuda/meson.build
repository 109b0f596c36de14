cuda_sources = [files('launch.c')]
cuda_runtime = []
if have_cuda
  # Meson's own CUDA support would make every user of the library link through nvcc.
  cuda_sources += custom_target(
    input: ['device.cu', book_headers],
    output: 'device.o',
    depfile: 'device.d',
    command: [
      nvcc, '-c', '@INPUT0@', '-o', '@OUTPUT@', '-MD', '-MF', '@DEPFILE@', '-O3', '--fmad=false',
      '-gencode=arch=compute_80,code=sm_80', '-gencode=arch=compute_90,code=[sm_90,compute_90]',
      '-Xptxas=--warn-on-spills', get_option('werror') ? ['-Werror=all-warnings', '-Xptxas=-Werror'] : [],
      '-Xcompiler=-fPIC,-fvisibility=hidden,-fno-exceptions,-fno-threadsafe-statics',
      '-I', meson.project_source_root() / 'src', '-I', meson.project_source_root() / 'src/include',
      '-I', meson.project_build_root() / 'doc',
    ],
  )
  cuda_runtime = [cudart, dependency('threads')]
  foreach name : ['dl', 'rt', 'stdc++']
    cuda_runtime += cc.find_library(name, required: false)
  endforeach
else
  cuda_sources += files('absent.c')
endif
