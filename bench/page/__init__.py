"""The figures that the manual publishes."""
