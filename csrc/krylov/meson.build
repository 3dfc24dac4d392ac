krylov_variants = []
foreach isa, isa_args : isa_variants
  krylov_variants += static_library(
    'krylov_' + isa,
    ['panel.c', 'probe_step.c', 'reflect.c'],
    c_args: isa_args + cc.get_supported_arguments('-ffp-contract=fast'),
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'krylov': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'krylov',
      ['operator.c', 'probes.c', 'tall_qr.c'],
      dependencies: base_dep,
      link_with: krylov_variants,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
