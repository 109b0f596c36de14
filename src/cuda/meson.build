want_cuda = get_option('cuda').disable_auto_if(meson.is_cross_build())
nvcc = find_program('nvcc', '/usr/local/cuda/bin/nvcc', required: want_cuda)
nvcc_flags = ['-O3', '--threads=0', '--fmad=false', '-Xfatbin=-compress-all', '-Xcompiler=-fPIC,-fvisibility=hidden,-fno-exceptions,-fno-threadsafe-statics']
have_cuda = false
cuda_folder = ''
cuda_runtime = []
code_flags = []
if nvcc.found()
  known = run_command(nvcc, '--list-gpu-code', check: false).stdout().split()
  wanted = get_option('gpu_architectures')
  oldest = 0
  newest = 0
  foreach number : wanted.length() > 0 ? wanted : ['75', '80', '90', '100', '120']
    if wanted.length() > 0 or 'sm_' + number in known
      code_flags += '-gencode=arch=compute_@0@,code=sm_@0@'.format(number)
      oldest = oldest == 0 or number.to_int() < oldest ? number.to_int() : oldest
      newest = number.to_int() > newest ? number.to_int() : newest
    endif
  endforeach
  # A device with no code of its own, such as 11.0, compiles the newest of these that it can.
  foreach number : oldest == newest ? [newest] : [oldest, newest]
    code_flags += '-gencode=arch=compute_@0@,code=compute_@0@'.format(number)
  endforeach

  # Another toolkit's runtime may lack what this one's code calls, so nvcc says where its own is.
  fs = import('fs')
  folders = []
  foreach line : run_command(nvcc, '--dryrun', 'probe.o', check: false).stderr().split('\n')
    if line.startswith('#$ LIBRARIES=')
      foreach word : line.replace('"', '').split('-L/')
        folders += '/' + word.strip()
      endforeach
    endif
  endforeach
  foreach folder : folders + [fs.parent(nvcc.full_path()) / '../lib64', fs.parent(nvcc.full_path()) / '../lib']
    if cuda_folder == '' and fs.is_file(folder / 'libcudart_static.a')
      cuda_folder = folder
    endif
  endforeach

  # A toolkit can be there and still refuse the system's compiler or its headers.
  probe_object = meson.current_build_dir() / 'probe.o'
  probe = run_command(nvcc, nvcc_flags, code_flags, '-c', files('probe.cu'), '-o', probe_object, check: false)
  fault = ''
  if probe.returncode() != 0
    fault = 'nvcc cannot compile a small kernel. It must be 11.8 or later and know any gpu_architectures that you name, and NVCC_CCBIN can name a C++ compiler that it accepts. It said:\n' + probe.stdout() + probe.stderr()
  elif cuda_folder == ''
    fault = nvcc.full_path() + ' has no libcudart_static.a of its own. With conda, install cuda-cudart-static'
  else
    cuda_runtime = [cc.find_library('cudart_static', dirs: cuda_folder), dependency('threads')]
    foreach name : ['dl', 'rt', 'stdc++']
      cuda_runtime += cc.find_library(name, required: false)
    endforeach
    if not cc.links('int main(void) { return 0; }', args: probe_object, dependencies: cuda_runtime, name: 'a kernel of ' + nvcc.full_path())
      fault = 'a small kernel does not link with ' + cuda_folder / 'libcudart_static.a; meson-log.txt has the cause'
    endif
  endif
  have_cuda = want_cuda.require(fault == '', error_message: fault).allowed()
  if not have_cuda
    message('CUDA is left out:', fault)
    cuda_runtime = []
  endif
endif

cuda_sources = [files('launch.c', 'output_launch.c')]
cuda_objects = {}
own_flags = {}
if have_cuda
  # Before CUDA 13, CUB needs exceptions, and a few bytes may spill outside our kernels' inner loops.
  about = run_command(nvcc, '--version', check: false).stdout()
  no_spills = ['-Xptxas=--warn-on-spills', get_option('werror') ? '-Xptxas=-Werror' : []]
  is_old = about.contains('release 11.') or about.contains('release 12.')
  own_flags = {'device': is_old ? [] : no_spills, 'sort': is_old ? ['-Xcompiler=-fexceptions'] : []}
endif
# Meson's own CUDA support would make every user of the library link through nvcc.
foreach name, flags : own_flags
  object = custom_target(
    input: [name + '.cu', book_headers],
    output: name + '.o',
    depfile: name + '.d',
    command: [
      nvcc, '-c', '@INPUT0@', '-o', '@OUTPUT@', '-MD', '-MF', '@DEPFILE@', nvcc_flags, code_flags,
      flags, get_option('werror') ? '-Werror=all-warnings' : [],
      '-I', meson.project_source_root() / 'src', '-I', meson.project_source_root() / 'src/include',
      '-I', meson.project_build_root() / 'doc',
    ],
  )
  cuda_objects += {name: object}
endforeach
if have_cuda
  # CUB's names must not leave the static library. Some can be made local only once they are weak.
  objcopy = find_program('objcopy')
  weakened = custom_target(
    input: cuda_objects['sort'], output: 'sort_weak.o',
    command: [objcopy, '--remove-section=.group', '--wildcard', '--weaken-symbol=_Z*', '@INPUT@', '@OUTPUT@'],
  )
  private_sort = custom_target(
    input: weakened, output: 'sort_private.o',
    command: [objcopy, '--keep-global-symbol=ss_device_sort', '@INPUT@', '@OUTPUT@'],
  )
  cuda_sources += [cuda_objects['device'], private_sort]
else
  cuda_sources += files('absent.c')
endif
