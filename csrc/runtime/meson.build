runtime_dep = declare_dependency(
  dependencies: base_dep,
  link_with: static_library(
    'runtime',
    ['isa.c', 'memory.c', 'run.c'],
    dependencies: base_dep,
    gnu_symbol_visibility: 'hidden',
  ),
)
cores += {'runtime': runtime_dep}
