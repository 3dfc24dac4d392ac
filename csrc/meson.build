cc = meson.get_compiler('c')

# Hot kernels are compiled once for each entry, and chosen at run time: see runtime/isa.h.
isa_variants = {'baseline': ['-DAF_ISA=baseline']}
dispatch_args = []
avx2_args = ['-mavx2', '-mfma', '-mbmi2']
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments(avx2_args)
  isa_variants += {'avx2': ['-DAF_ISA=avx2'] + avx2_args}
  dispatch_args += '-DAF_HAVE_AVX2'
endif

base_dep = declare_dependency(
  include_directories: '.',
  compile_args: dispatch_args,
  dependencies: [dependency('threads'), cc.find_library('m', required: false)],
)

# Each folder adds `name: dependency` here, and gets the binding _kernels/<name>.pyx built on it.
cores = {}
subdir('runtime')
subdir('graph')
subdir('order')
subdir('factor')
subdir('krylov')
subdir('permute')
subdir('field')
subdir('bayes')
