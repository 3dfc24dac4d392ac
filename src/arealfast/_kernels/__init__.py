"""Thin bindings to the C core. Private: callers validate all input first."""
