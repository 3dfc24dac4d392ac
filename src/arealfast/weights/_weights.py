"""The Weights class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from arealfast._checks import one_of, positive_number
from arealfast._results import read_only
from arealfast._types import Floats, Integers
from arealfast.linalg._resolvent import Resolvent
from arealfast.weights import (
    _blocks,
    _contiguity,
    _delaunay,
    _files,
    _interchange,
    _lattice,
    _operations,
    _proximity,
)
from arealfast.weights._data import spatial_lag
from arealfast.weights._ids import IdArray, site_positions
from arealfast.weights._matrix import frozen_matrix, is_symmetric
from arealfast.weights._parts import Parts, Step
from arealfast.weights._points import read_points
from arealfast.weights._standardize import STYLES, is_binary, standardize


class Weights:
    """A neighbour graph with a weight on each link. It never changes: methods return new ones.

    Parameters
    ----------
    source : sparse or dense matrix, dict, DataFrame, libpysal W or Graph, or networkx graph
        Row i holds the weights that site i gives to its neighbours; zero means no link. A dict
        maps each id to a list of neighbours' ids, or to a dict of their weights.
    ids : sequence, optional
        A distinct label for each site, by which labelled data is aligned. If the source already
        has these labels, they give the order of the sites.

    Examples
    --------
    >>> Weights({"a": ["b"], "b": ["a", "c"], "c": ["b"]}).standardize("row").lag([1, 2, 5])
    array([2., 3., 2.])
    """

    _parts: Parts
    _matrix: sparse.csr_array
    _ids: IdArray | None
    _variances: Floats | None
    _coordinates: Floats | None

    def __init__(self, source: Any, ids: Any = None) -> None:
        parts = source._parts if isinstance(source, Weights) else _interchange.from_source(source)
        self.__setstate__(_interchange.with_ids(parts, ids))

    @classmethod
    def _of(cls, parts: Parts) -> Self:
        weights = cls.__new__(cls)
        weights.__setstate__(parts)
        return weights

    def __getstate__(self) -> Parts:
        return self._parts

    def __setstate__(self, parts: Parts) -> None:
        self._parts, matrix = parts, parts.matrix
        self._matrix = frozen_matrix(matrix.data, matrix.indices, matrix.indptr)
        self._ids = read_only(parts.ids)
        self._variances = read_only(parts.variances)
        self._coordinates = read_only(parts.coordinates)

    @classmethod
    def lattice(
        cls,
        shape: int | Sequence[int],
        rule: str = "rook",
        torus: bool | Sequence[bool] = False,
        mask: Any = None,
        axis: int | Sequence[int] | None = None,
        *,
        workers: int | None = None,
    ) -> Self:
        """Link the cells of a grid, numbered in C order as `array.ravel()` does.

        Parameters
        ----------
        shape : int or tuple of one to three ints
        rule : {"rook", "queen"}
            Neighbours share a side, or at least a corner.
        torus : bool, or one for each axis
            Whether opposite edges meet.
        mask : boolean array of that shape, optional
            True for the cells that are sites; their data is `array[mask]`.
        axis : int or tuple of ints, optional
            Link only cells that differ along these axes.
        workers : int, optional
            The number of threads.
        """
        return cls._of(_lattice.lattice(shape, rule, torus, mask, axis, workers))

    @classmethod
    def contiguity(
        cls,
        polygons: Any,
        rule: str = "queen",
        tolerance: float = 0.0,
        method: str = "geometric",
        *,
        ids: Any = None,
        workers: int | None = None,
    ) -> Self:
        """Link polygons that touch or overlap.

        Parameters
        ----------
        polygons : GeoDataFrame, GeoSeries or sequence of shapely geometries
        rule : {"queen", "rook"}
            Neighbours have any point in common, or a stretch of border or an area.
        tolerance : float
            The widest gap to bridge, in the units of the coordinates.
        method : {"geometric", "vertex"}
            "vertex" is the rule of PySAL and GeoDa, which sees only shared vertices and edges.
        ids : sequence or column name, optional
            By default, the index of a pandas object.
        workers : int, optional
            The number of threads.
        """
        return cls._of(_contiguity.contiguity(polygons, rule, tolerance, method, ids, workers))

    @classmethod
    def knn(
        cls,
        points: Any,
        k: int,
        metric: str | None = None,
        *,
        ids: Any = None,
        workers: int | None = None,
    ) -> Self:
        """Link each site to its k nearest others; ties go to the lower position.

        Parameters
        ----------
        points : array of shape (n,) or (n, 1 to 3), or geometries
            Polygons stand for their centroids.
        k : int
        metric : {"euclidean", "haversine"}, optional
            "haversine" takes (longitude, latitude) in degrees and measures great circles in km.
            It is the default for geometries in a geographic CRS.
        ids, workers
            As for `contiguity`.
        """
        return cls._of(_proximity.knn(points, k, metric, ids, workers))

    @classmethod
    def distance_band(
        cls,
        points: Any,
        radius: float,
        metric: str | None = None,
        power: float = 0,
        *,
        ids: Any = None,
        workers: int | None = None,
    ) -> Self:
        """Link sites at a distance d <= `radius`, with the weight d ** -`power`.

        The other parameters are those of `knn`.
        """
        return cls._of(_proximity.distance_band(points, radius, metric, power, ids, workers))

    @classmethod
    def kernel(
        cls,
        points: Any,
        bandwidth: Any = None,
        function: str = "triangular",
        *,
        k: int | None = None,
        self_links: bool = False,
        metric: str | None = None,
        ids: Any = None,
        workers: int | None = None,
    ) -> Self:
        """Weight the sites within a bandwidth by a function of distance / bandwidth.

        Parameters
        ----------
        bandwidth : float, or one for each site, optional
            By default, the least that gives every site a neighbour.
        function : str
            "triangular", "uniform", "epanechnikov", "quartic", "tricube", "cosine", "gaussian" or
            "exponential". Each is zero beyond the bandwidth.
        k : int, optional
            Instead of `bandwidth`: link the k nearest, with a bandwidth just beyond the last.
        self_links : bool
            Give each site its own weight at distance zero. Models refuse such weights.
        points, metric, ids, workers
            As for `knn`.
        """
        located = read_points(points, metric, ids)
        return cls._of(_proximity.kernel(located, bandwidth, function, k, self_links, workers))

    @classmethod
    def delaunay(cls, points: Any, metric: str | None = None, *, ids: Any = None) -> Self:
        """Link the sites whose Voronoi cells touch. The parameters are those of `knn`.

        Coincident sites are linked to each other, and share their neighbours.
        """
        return cls._of(_delaunay.delaunay(read_points(points, metric, ids)))

    @classmethod
    def blocks(cls, labels: Any, *, ids: Any = None) -> Self:
        """Link all sites that have the same label. A Series gives its index as ids."""
        return cls._of(_blocks.blocks(labels, ids))

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        ids: Any = None,
        values: str | None = None,
        *,
        power: float = 0,
        encoding: str | None = None,
    ) -> Self:
        """Read a .gal, .gwt, .kwt, .mtx or .npz file.

        Parameters
        ----------
        path : str or path
        ids : sequence, optional
            Every site's id, in the order wanted. Numbers match the same numbers as text. Where
            the file only counts its sites, these name them.
        values : {"weights", "distances"}, optional
            What the third column of a GWT file holds. By default weights, with a warning if it
            could be distances.
        power : float
            A distance d becomes the weight d ** -power.
        encoding : str, optional
            For text that is in none of UTF-8, UTF-16, UTF-32 and Windows-1252.
        """
        return cls._of(_files.read(path, ids, values, power, encoding))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .gal, .gwt, .kwt, .mtx or .npz file, whole or not at all.

        Only .npz keeps everything, the style included. GAL keeps links but not weights.
        """
        _files.write(self._parts, path)

    @property
    def n(self) -> int:
        """The number of sites."""
        return self._parts.n

    @property
    def n_links(self) -> int:
        """The number of non-zero weights; mutual neighbours count twice."""
        return len(self._matrix.data)

    @property
    def ids(self) -> tuple[Any, ...] | None:
        """The sites' ids in order, or None for weights that take data by position."""
        return self._id_tuple

    @property
    def style(self) -> str:
        """The last standardisation; without one, "binary" for ones and otherwise "original"."""
        return self._style

    @property
    def sparse(self) -> sparse.csr_array:
        """The weights as a read-only SciPy `csr_array`."""
        matrix = self._matrix
        return frozen_matrix(matrix.data[:], matrix.indices[:], matrix.indptr[:])

    @property
    def cardinalities(self) -> Integers:
        """The number of neighbours of each site."""
        return read_only(np.diff(self._matrix.indptr))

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
    def _id_tuple(self) -> tuple[Any, ...] | None:
        return None if self._ids is None else tuple(self._ids.tolist())

    @cached_property
    def _style(self) -> str:
        if self._parts.steps:
            return self._parts.steps[-1].style
        return "binary" if is_binary(self._matrix) else "original"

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

        `x` is (n,) or (n, m), dense or sparse. Pandas data is aligned by id, and comes back
        labelled, in the order of the sites. An island's lag is 0; a NaN spreads to its neighbours.
        """
        return spatial_lag(self, x)

    def __matmul__(self, x: Any) -> Any:
        return self.lag(x)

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

    def higher_order(self, k: int, cumulative: bool = False, *, workers: int | None = None) -> Self:
        """Link sites whose shortest path has k links, or up to k if `cumulative`; with ones."""
        return self._of(_operations.higher_order(self._parts, k, cumulative, workers))

    def attach_islands(
        self, points: Any, metric: str | None = None, *, workers: int | None = None
    ) -> Self:
        """Link each island and its nearest site to each other, and standardise afresh.

        New links get the mean unstandardised weight. `points` and `metric` are as for `knn`.
        """
        return self._of(_proximity.attach_islands(self._parts, points, metric, workers))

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
            Standardise the remaining links afresh, so that the style still holds. With False the
            weights keep their values and lose their style.
        """
        return self._of(_operations.subset(self._parts, sites, positions, restandardize))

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

    def to_libpysal(self, kind: str = "W") -> Any:
        """Return a libpysal `W`, or a `Graph` for `kind="Graph"`, with these weights and ids."""
        return _interchange.to_libpysal(self._parts, one_of(kind, "kind", ("W", "Graph")))

    def to_networkx(self) -> Any:
        """Return a networkx `Graph` if the weights are symmetric, and otherwise a `DiGraph`."""
        return _interchange.to_networkx(self._parts, not is_symmetric(self._matrix, tolerance=0))
