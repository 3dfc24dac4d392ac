bayes_args = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno')
bayes_kernels = []
foreach isa, isa_args : isa_variants
  bayes_kernels += static_library(
    'bayes_' + isa,
    ['correlation.c', 'dense.c', 'vecchia.c'],
    c_args: isa_args + bayes_args,
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'bayes': declare_dependency(
    dependencies: cores['factor'],
    link_with: static_library(
      'bayes',
      [
        'areal.c',
        'chains.c',
        'frame.c',
        'geostatistical.c',
        'prior.c',
        'proposal.c',
        'response.c',
        'ridge.c',
        'small.c',
        'structure.c',
        'variates.c',
        'whiten.c',
      ],
      c_args: bayes_args,
      dependencies: cores['factor'],
      link_with: bayes_kernels,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
