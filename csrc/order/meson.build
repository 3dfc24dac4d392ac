cores += {
  'order': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'order',
      ['minimum_degree.c', 'order.c'],
      dependencies: base_dep,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
