factor_kernel_args = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno')
factor_kernels = []
foreach isa, isa_args : isa_variants
  factor_kernels += static_library(
    'factor_' + isa,
    ['invert_front.c', 'lane_front.c', 'solve_front.c', 'strip_assembly.c', 'strip_front.c'],
    c_args: isa_args + factor_kernel_args,
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'factor': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'factor',
      [
        'columns.c',
        'factorize.c',
        'fronts.c',
        'inverse.c',
        'pattern.c',
        'solve.c',
        'sweep.c',
        'terms.c',
        'tree.c',
      ],
      dependencies: runtime_dep,
      link_with: factor_kernels,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
