# Exact predicates and ties between distances rely on each operation being rounded.
graph_args = cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno')

graph_variants = []
foreach isa, isa_args : isa_variants
  graph_variants += static_library(
    'graph_' + isa,
    ['nearest.c'],
    c_args: graph_args + isa_args,
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

cores += {
  'graph': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'graph',
      [
        'boxes.c',
        'contact.c',
        'contiguity.c',
        'hops.c',
        'kdtree.c',
        'lattice.c',
        'orient.c',
        'polygons.c',
        'radius.c',
      ],
      c_args: graph_args,
      link_whole: graph_variants,
      dependencies: runtime_dep,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
