cores += {
  'words': declare_dependency(
    dependencies: runtime_dep,
    link_with: static_library(
      'words',
      ['csv.c', 'numbers.c', 'records.c', 'symbols.c', 'words.c'],
      dependencies: runtime_dep,
      gnu_symbol_visibility: 'hidden',
    ),
  ),
}
