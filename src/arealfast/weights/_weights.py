"""The Weights class."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from arealfast._checks import flag, one_of, positive_number
from arealfast._data import Provenance, Sites
from arealfast._data._ids import counts_rows, site_positions
from arealfast._results import read_only
from arealfast._types import Integers
from arealfast.linalg import Resolvent, with_values
from arealfast.weights import _edges, _files, _interchange, _operations
from arealfast.weights._builders import Builders
from arealfast.weights._data import spatial_lag, to_grid
from arealfast.weights._geometry import _proximity
from arealfast.weights._matrix import frozen_matrix, is_binary, is_symmetric
from arealfast.weights._parts import Step
from arealfast.weights._standardize import STYLES, recognized, standardize


class Weights(Builders):
    """A neighbour graph with a weight on each link. It never changes: methods return new ones.

    Parameters
    ----------
    source : sparse or dense matrix, dict, DataFrame, libpysal W or Graph, networkx graph, AnnData
        Row i holds the weights that site i gives to its neighbours; zero means no link. A dict
        maps each id to a list of neighbours' ids, or to a dict of their weights. An AnnData gives
        its ``obsp["spatial_connectivities"]`` and ``obs_names``.
    ids : sequence or False, optional
        A distinct label for each site, by which labelled data is aligned. If the source already
        has these labels, they give the order of the sites. False drops the source's ids.

    Examples
    --------
    >>> Weights({"a": ["b"], "b": ["a", "c"], "c": ["b"]}).standardize("row").lag([1, 2, 5])
    array([2., 3., 2.])
    """

    def __init__(self, source: Any, ids: Any = None) -> None:
        parts = source._parts if isinstance(source, Weights) else _interchange.from_source(source)
        is_foreign = not isinstance(source, Weights | Mapping)
        if is_foreign and parts.ids is not None and counts_rows(parts.ids):
            parts = replace(parts, provenance=Provenance(numbered=True))
        self.__setstate__(_interchange.with_ids(parts, ids))

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        id_field: str | None = None,
    ) -> None:
        """Write a file in any format that `read` takes, whole or not at all.

        Only .npz keeps the style as well as the weights and ids. What another format cannot hold
        gives a warning or an error.

        Parameters
        ----------
        path : str or path
        format : str, optional
            As for `read`.
        id_field : str, optional
            For GAL, GWT, KWT and SWM: the column in which GeoDa or ArcGIS will find the ids.
        """
        _files.write(self._parts, path, format, id_field)

    @property
    def n(self) -> int:
        """The number of sites."""
        return self._parts.n

    @property
    def n_links(self) -> int:
        """The number of non-zero weights; mutual neighbours count twice."""
        return len(self._parts.matrix.data)

    @property
    def ids(self) -> tuple[Any, ...] | None:
        """The sites' ids in order, or None for weights that take data by position."""
        return self._id_tuple

    @property
    def style(self) -> str:
        """The last standardisation; without one, "binary" for ones and otherwise "original"."""
        return self._style

    @property
    def sparse(self) -> csr_array:
        """The weights as a read-only SciPy `csr_array`."""
        matrix = self._matrix
        return frozen_matrix(matrix.data[:], matrix.indices[:], matrix.indptr[:])

    @property
    def cardinalities(self) -> Integers:
        """The number of neighbours of each site."""
        return read_only(np.diff(self._parts.matrix.indptr))

    @property
    def islands(self) -> Integers:
        """The positions of the sites that have no neighbours."""
        return read_only(np.flatnonzero(self.cardinalities == 0))

    @property
    def components(self) -> Integers:
        """Each site's connected component, numbered from 0; a link either way connects."""
        return self._components

    @property
    def n_components(self) -> int:
        """The number of connected components, islands included."""
        return int(self._components.max()) + 1

    @property
    def is_symmetric(self) -> bool:
        """Whether each weight equals its mirror image, up to rounding."""
        return self._is_symmetric

    @cached_property
    def _matrix(self) -> csr_array:
        matrix = self._parts.matrix
        return with_values(matrix, np.ascontiguousarray(matrix.data))

    @property
    def _sites(self) -> Sites:
        return Sites(self.n, self._ids, self._parts.provenance)

    @cached_property
    def _id_tuple(self) -> tuple[Any, ...] | None:
        return None if self._ids is None else tuple(self._ids.tolist())

    @cached_property
    def _style(self) -> str:
        if self._parts.steps:
            return self._parts.steps[-1].style
        return "binary" if is_binary(self._parts.matrix) else "original"

    @cached_property
    def _components(self) -> Integers:
        from scipy.sparse.csgraph import connected_components

        return read_only(connected_components(self._matrix, connection="weak")[1])

    @cached_property
    def _is_symmetric(self) -> bool:
        return is_symmetric(self._matrix)

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self._matrix, self._variances, self._coordinates)

    def __repr__(self) -> str:
        return (
            f"Weights(n={self.n}, links={self.n_links}, style={self.style!r}, "
            f"islands={len(self.islands)}, components={self.n_components})"
        )

    def neighbors(self, site: Any) -> dict[Any, float]:
        """Return a site's neighbours and their weights: by id, or by position without ids."""
        (position,) = site_positions([site], self._ids, self.n)
        row = slice(*self._matrix.indptr[position : position + 2])
        columns = self._matrix.indices[row]
        labels = columns if self._ids is None else self._ids[columns]
        return dict(zip(labels.tolist(), self._matrix.data[row].tolist(), strict=True))

    def lag(self, x: Any) -> Any:
        """Return W x, the weighted sum of each site's neighbours' values; also `w @ x`.

        `x` is (n,) or (n, m), dense or sparse, or a raster. Labelled data is aligned by id, and
        pandas data comes back labelled, in the order of the sites. An island's lag is 0; a NaN
        spreads to its neighbours.
        """
        return spatial_lag(self._matrix, self._sites, x)

    def __matmul__(self, x: Any) -> Any:
        return self.lag(x)

    def to_grid(self, values: Any) -> Any:
        """Return one value for each site of a lattice in the lattice's shape.

        Masked cells, and sites that a fit dropped, are NaN. The result is a DataArray with the same
        coordinates if the lattice came from one. (n, m) values give one more dimension, at the end.
        """
        return to_grid(self._sites, values)

    def rho_bounds(self, *, workers: int | None = None) -> tuple[float, float]:
        """Return the ends of the interval around zero in which I - rho W is nonsingular.

        They are 1 / the most negative and 1 / the largest real eigenvalue, and infinite where
        there is no such eigenvalue.
        """
        return self._resolvent.bounds(workers)

    def standardize(self, style: str, alpha: float = 2) -> Self:
        """Return these links with the current weights rescaled. Islands keep empty rows.

        Parameters
        ----------
        style : {"binary", "row", "variance", "autocorrelated", "spectral"}
            Ones; rows that sum to one; rows of unit `alpha`-norm; sqrt(d_j / d_i) for sites with
            d neighbours; or the weights over their largest eigenvalue.
        alpha : float
            The norm of the "variance" style.
        """
        step = Step(one_of(style, "style", STYLES), positive_number(alpha, "alpha"))
        return self._of(standardize(self._parts, step))

    def higher_order(
        self,
        k: int,
        cumulative: bool = False,
        *,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Link sites whose shortest path has k links, or up to k if `cumulative`; with ones.

        `workers` and `progress` are as for `contiguity`.
        """
        return self._of(_operations.higher_order(self._parts, k, cumulative, workers, progress))

    def attach_islands(
        self,
        points: Any,
        metric: str | None = None,
        *,
        groups: Any = None,
        workers: int | None = None,
    ) -> Self:
        """Link each island and its nearest site to each other, and standardise afresh.

        New links get the mean unstandardised weight. The parameters are those of `knn`.
        """
        return self._of(_proximity.attach_islands(self._parts, points, metric, groups, workers))

    def subset(
        self, sites: Any = None, *, positions: Any = None, restandardize: bool = True
    ) -> Self:
        """Keep some sites, in the order given, and the links among them.

        Parameters
        ----------
        sites : boolean mask, or sequence of ids
            Whole numbers are positions where no id is a number.
        positions : sequence of int
            Instead of `sites`: positions, whatever the ids are.
        restandardize : bool
            Standardise the remaining links afresh, so that the style still holds, and rows that
            summed to one do so again. With False the weights keep their values and lose any style.
        """
        parts = recognized(self._parts) if flag(restandardize, "restandardize") else self._parts
        return self._of(_operations.subset(parts, sites, positions, restandardize))

    def symmetrize(self, method: str = "union") -> Self:
        """Return symmetric weights, made from these as they were before any standardisation.

        Parameters
        ----------
        method : {"union", "intersection", "mean"}
            A one-way link is mirrored, dropped, or halved and mirrored. Mutual neighbours get
            the mean of their two weights.
        """
        return self._of(_operations.symmetrize(self._parts, method))

    def _combine(self, other: object, operation: str) -> Self:
        if not isinstance(other, Weights):
            return NotImplemented
        return self._of(_operations.combine(self._parts, other._parts, operation))

    def __or__(self, other: Weights) -> Self:
        """Return the links of either, unstandardised; where both have one, with the left weight."""
        return self._combine(other, "union")

    def __and__(self, other: Weights) -> Self:
        """Return the links of both, with the left weights, unstandardised."""
        return self._combine(other, "intersection")

    def __sub__(self, other: Weights) -> Self:
        """Return the links that `other` lacks, with their weights, unstandardised."""
        return self._combine(other, "difference")

    def to_edges(self, *, islands: bool = True) -> _edges.Edges:
        """Return the arrays (source, target, weights), which also have `to_frame()`.

        Sites go by their ids, or else their positions. An island is kept as a link to itself of
        weight zero, unless `islands` is False.
        """
        return _edges.to_edges(self._parts, flag(islands, "islands"))

    def to_libpysal(self, kind: str = "W") -> Any:
        """Return a libpysal `W`, or a `Graph` for `kind="Graph"`, with these weights and ids."""
        return _interchange.to_libpysal(self._parts, one_of(kind, "kind", ("W", "Graph")))

    def to_networkx(self) -> Any:
        """Return a networkx `Graph` if the weights are symmetric, and otherwise a `DiGraph`."""
        return _interchange.to_networkx(self._parts, not is_symmetric(self._matrix, tolerance=0))
