"""A tour of the package, run by `python -m arealfast.demo`. It has nothing to import."""
