# Without fused operations every variant rounds alike, so unlike machines of a cluster agree.
permute_args = cc.get_supported_arguments('-ffp-contract=off', '-Wno-psabi')

permute_variants = []
foreach isa, isa_args : isa_variants
  permute_variants += static_library(
    'permute_' + isa,
    ['extremes.c', 'lanes.c', 'matches.c', 'shuffle.c', 'tiles.c', 'twister.c', 'window.c'],
    c_args: permute_args + isa_args,
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'permute': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'permute',
      [
        'bands.c',
        'classes.c',
        'dots.c',
        'global.c',
        'lags.c',
        'local.c',
        'observe.c',
        'pairs.c',
        'replay.c',
        'sparse.c',
        'window_plan.c',
      ],
      c_args: permute_args,
      dependencies: runtime_dep,
      link_with: permute_variants,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
