"""Tests of spatial autocorrelation."""

__all__: list[str] = []
