graph_dep = declare_dependency(
  dependencies: runtime_dep,
  link_with: static_library(
    'graph',
    ['lattice.c'],
    # Exact predicates and ties between distances rely on each operation being rounded.
    c_args: cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'),
    dependencies: runtime_dep,
    gnu_symbol_visibility: 'hidden',
  ),
)
cores += {'graph': graph_dep}
