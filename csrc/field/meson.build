cores += {
  'field': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'field',
      ['links.c'],
      c_args: cc.get_supported_arguments('-fno-math-errno'),
      dependencies: base_dep,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
