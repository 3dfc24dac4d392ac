"""Spatial regression by exact maximum likelihood."""

__all__: list[str] = []
