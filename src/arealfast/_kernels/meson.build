cython_args = [
  '-Xboundscheck=False',
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-I' + meson.project_source_root() / 'src',
]

kernel_build_files = ['_kernels/meson.build', '_kernels/runtime.pxd']
foreach name, core : cores
  kernel_build_files += '_kernels' / name + '.pyx'
  py.extension_module(
    name,
    name + '.pyx',
    dependencies: core,
    cython_args: cython_args,
    # The bindings only pass pointers on, so build time matters more than their speed.
    override_options: ['optimization=' + (get_option('optimization') in ['0', '1'] ? '0' : '1')],
    install: true,
    subdir: 'arealfast/_kernels',
  )
endforeach
