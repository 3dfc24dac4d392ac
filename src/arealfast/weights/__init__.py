"""Neighbour graphs."""

from arealfast.weights._weights import Weights

__all__ = ["Weights"]
