cc = meson.get_compiler('c')
if not cc.compiles('typedef double pair __attribute__((vector_size(16)));', name: 'vector types')
  error('arealfast needs GCC or Clang, for their vector types. On Windows, use MinGW-w64.')
endif

# Hot kernels are compiled once for each entry, and chosen at run time: see runtime/isa.h.
isa_variants = {'baseline': ['-DAF_ISA=baseline']}
dispatch_args = []
avx2_args = ['-mavx2', '-mfma', '-mbmi2']
if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # There GCC spills 32-byte vectors with aligned moves, to a stack that it aligns to only 16.
  avx2_args += '-Wa,-muse-unaligned-vector-move'
endif
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx2_args)
  isa_variants += {'avx2': ['-DAF_ISA=avx2'] + avx2_args}
  dispatch_args += '-DAF_HAVE_AVX2'
endif

system_deps = [cc.find_library('m', required: false)]
if host_machine.system() == 'windows'
  # The runtime uses the system's own threads, and a wheel must need no DLL of the compiler's.
  system_deps += declare_dependency(link_args: cc.get_supported_link_arguments('-static-libgcc'))
else
  system_deps += dependency('threads')
endif

base_dep = declare_dependency(
  include_directories: '.',
  # Hot loops combine tests with & on purpose, to avoid branches.
  compile_args: dispatch_args + cc.get_supported_arguments('-Wno-bitwise-instead-of-logical'),
  dependencies: system_deps,
)

# Each folder adds `name: dependency` here, and gets the binding _kernels/<name>.pyx built on it.
cores = {}
subdir('runtime')
subdir('graph')
subdir('words')
subdir('order')
subdir('factor')
subdir('krylov')
subdir('permute')
subdir('field')
subdir('bayes')
