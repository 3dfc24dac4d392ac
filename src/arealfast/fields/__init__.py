"""Gaussian fields with known parameters."""

__all__: list[str] = []
