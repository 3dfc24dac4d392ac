"""Sparse linear algebra behind the weights, fields and models. Private."""
