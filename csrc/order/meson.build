order_variants = []
foreach isa, isa_args : isa_variants
  order_variants += static_library(
    'order_' + isa,
    ['leaf.c', 'levels.c'],
    c_args: isa_args,
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'order': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'order',
      [
        'arrange.c',
        'band.c',
        'bisect.c',
        'dissect.c',
        'heights.c',
        'minimum_degree.c',
        'modes.c',
        'multilevel.c',
        'order.c',
        'projection.c',
        'relabel.c',
        'sweep.c',
      ],
      link_with: order_variants,
      dependencies: base_dep,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
