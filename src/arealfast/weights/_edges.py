"""Weights from and to lists of links. The readers of files come this way too."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from arealfast._checks import real_array
from arealfast._data import Provenance
from arealfast._data._ids import IdArray, checked_ids, counts_rows, id_array, site_positions
from arealfast._errors import InputError, InputTypeError, warn
from arealfast._extras import is_instance, require
from arealfast._kernels import words
from arealfast._spelling import positions_of
from arealfast._types import Floats, Integers
from arealfast.weights._matrix import (
    link_rows,
    linked_pairs,
    require_room,
    reweighted,
    summed_links,
)
from arealfast.weights._parts import Parts

Fault: TypeAlias = Callable[[Any, str], InputError]
"""Makes the error for a link, given its number, with its place in the user's own terms."""

COLUMN_NAMES = (
    ("source", "from", "focal", "origin", "src"),
    ("target", "to", "neighbor", "neighbour", "destination", "dst", "nid"),
    ("weight", "weights", "value", "w", "wij", "distance"),
)


class Edges(NamedTuple):
    """Links as three arrays: site `source[k]` gives `weights[k]` to site `target[k]`."""

    source: IdArray
    target: IdArray
    weights: Floats

    def to_frame(self) -> Any:
        """Return a pandas table with the columns source, target and weight."""
        columns = {"source": self.source, "target": self.target, "weight": self.weights}
        return require("pandas").DataFrame(columns)


def named_columns(names: Sequence[Any]) -> list[int]:
    """Return the places of the source, the target and any weight among columns, or nothing."""
    plain = [str(name).strip().lower() for name in names]
    source, target, weight = (
        [plain.index(name) for name in known if name in plain][:1] for known in COLUMN_NAMES
    )
    # ArcGIS names the source after the id field, and puts it just before the target.
    if target and not source and target[0] > 0 and [target[0] - 1] != weight:
        source = [target[0] - 1]
    return source + target + weight if source and target else []


def warn_of_columns(chosen: Sequence[Any], unused: Sequence[Any], name: str, remedy: str) -> None:
    """Warn where a table's weights may be in a column that was passed over, or be distances."""
    if len(chosen) == 2 and unused:
        warn(
            f"{name} has no column 'weight', so every link has weight 1, and {list(unused)} went "
            f"unused. Rename the column of weights; or, if there is none, {remedy}."
        )
    elif chosen[2:] and "dist" in str(chosen[2]).lower():
        warn(f"The distances in {name} were taken as weights. If that is meant, {remedy}.")


def _gathered(
    n: int, rows: Integers, columns: Integers, values: Floats, fault: Fault
) -> sparse.csr_array:
    matrix = summed_links(n, rows, columns, values)
    if matrix.nnz == len(values):
        return matrix
    keys = rows.astype(np.int64) * n + columns
    first = words.find(keys, keys)
    if (conflicts := values != values[first]).any():
        raise fault(conflicts.argmax(), "this link came before, with another value. Keep one.")
    kept = first == np.arange(len(keys))
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (n, n))


def link_matrix(
    n: int,
    rows: Integers,
    columns: Integers,
    values: Floats | None,
    fault: Fault,
    keep_zeros: bool = False,
) -> sparse.csr_array:
    """Store links in any order, from arrays that we own. A repeat must have the same value."""
    require_room(len(rows), "Use a sparser graph.", bytes_per_link=30)
    rows, columns = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    if values is None or np.all(values == 1):
        return linked_pairs(n, rows, columns)
    if not (is_finite := np.isfinite(values)).all():
        link = is_finite.argmin()
        raise fault(link, f"the weight is {values[link]}. Weights must be finite; 0 is no link.")
    matrix = _gathered(n, rows, columns, values, fault)
    return matrix if keep_zeros else reweighted(matrix, matrix.data)


def moved(matrix: sparse.csr_array, positions: Integers, ids: IdArray | None, n: int) -> Parts:
    """Put each site at its position among `n`, of which the others are islands."""
    if n != len(positions) or np.any(positions != np.arange(n)):
        places = positions.astype(np.int32)
        links = np.repeat(places, np.diff(matrix.indptr)), places.take(matrix.indices)
        placed = sparse.csr_array((matrix.data, links), (n, n))
        matrix = reweighted(placed, placed.data)
    return Parts(matrix, ids)


def inverse(order: Integers) -> Integers:
    positions = np.empty(len(order), np.int32)
    positions[order] = np.arange(len(order), dtype=np.int32)
    return positions


def _runs(labels: Integers) -> Integers:
    """Return the first of each run of equal labels."""
    return np.concatenate([labels[:1], labels[1:][np.flatnonzero(labels[1:] != labels[:-1])]])


def listed_order(origins: Integers, count: int) -> tuple[Integers, int]:
    """Order sites by their first links, and count those that have any. The rest come last."""
    listed = _runs(origins)
    if np.bincount(listed).max(initial=0) > 1:
        listed = _factorized(listed)[0]
    return np.append(listed, np.delete(np.arange(count), listed)), len(listed)


def are_row_numbers(labels: IdArray) -> bool:
    """Whether distinct labels are 0 to n - 1 or 1 to n, in any order."""
    if labels.dtype.kind != "i" or not len(labels):
        return False
    return int(labels.min()) in (0, 1) and int(np.ptp(labels)) == len(labels) - 1


def table_order(labels: IdArray, origins: Integers, is_adjacency: bool) -> tuple[IdArray, Integers]:
    """Return the labels of a table of links in the sites' order, and the position of each.

    A libpysal adjacency lists the sites as their data has them, even if they are row numbers.
    """
    runs = _runs(origins)
    order, listed = listed_order(runs, len(labels))
    # Unless the table goes through all the sites in turn, the order of its rows means nothing.
    is_in_turn = len(runs) == listed == len(labels)
    if are_row_numbers(labels) and not (is_in_turn and is_adjacency):
        order = inverse(labels - labels.min())
    elif labels.dtype.kind == "i" and not is_in_turn:
        order = np.argsort(labels)
    return labels[order], inverse(order)


def table_parts(matrix: sparse.csr_array, ids: IdArray) -> Parts:
    """A table has to call its sites something, so 0 to n - 1 may be mere row numbers."""
    return Parts(matrix, ids, provenance=Provenance(numbered=counts_rows(ids)))


def _factorized(column: Any) -> tuple[IdArray, Integers]:
    """Return a column's distinct labels, and each row's place among them; -1 may mark a gap."""
    if is_instance(column, "pyarrow", "Array", "ChunkedArray"):
        column = column.to_pylist()
    if is_instance(column, "pandas", "Series", "Index") and column.dtype != np.int64:
        codes, distinct = column.factorize()
        return id_array(distinct.tolist()), codes
    labels = id_array(column)
    if labels.dtype.kind == "i":
        first = words.find(labels, labels)
        is_first = first == np.arange(len(labels))
        return labels[is_first], (np.cumsum(is_first, dtype=np.int32) - 1).take(first)
    try:
        known = id_array([x for x in dict.fromkeys(labels.tolist()) if x is not None and x == x])
    except TypeError as error:
        raise InputTypeError(f"Ids are text, numbers or tuples: {error}.") from error
    return known, positions_of(labels, known)


def whole_ids(labels: IdArray) -> IdArray:
    """Return whole floats as integers: pandas makes them of any column that once had a gap."""
    if labels.dtype.kind == "O" and all(
        type(x) is int or (type(x) is float and x.is_integer()) for x in labels
    ):
        return id_array(list(map(int, labels)))
    return labels


def from_columns(source: Any, target: Any, weights: Any, fault: Fault, is_adjacency: bool) -> Parts:
    (labels, origins), (others, targets) = _factorized(source), _factorized(target)
    values = None if weights is None else real_array(weights, "weights").copy()
    if len(origins) != len(targets) or (values is not None and values.shape != origins.shape):
        raise InputError(
            f"There are {len(origins):,} sources and {len(targets):,} targets"
            + ("" if values is None else f", and weights of shape {values.shape}")
            + ". Give one of each for each link."
        )
    if (is_missing := (origins < 0) | (targets < 0)).any():
        raise fault(is_missing.argmax(), "an id is missing. Drop the row, or fill it in.")
    labels, others = whole_ids(labels), whole_ids(others)
    places = positions_of(others, labels)
    is_new = places < 0
    places[is_new] = len(labels) + np.arange(np.count_nonzero(is_new))
    if is_new.any():
        labels = np.concatenate([labels, others[is_new]])
    ids, positions = table_order(labels, origins, is_adjacency)
    rows, columns = positions.take(origins), positions[places].take(targets)
    return table_parts(link_matrix(len(ids), rows, columns, values, fault), ids)


def from_edges(
    source: Any, target: Any, weights: Any, ids: Any, is_adjacency: bool = False
) -> Parts:
    for name, column in (("source", source), ("target", target)):
        if isinstance(column, str) or not hasattr(column, "__len__"):
            raise InputTypeError(f"{name} must hold an id for each link, not be {column!r}.")
    parts = from_columns(
        source,
        target,
        weights,
        lambda link, message: InputError(f"Link {link}: {message}"),
        is_adjacency,
    )
    if ids is None:
        if not parts.n:
            raise InputError("There are no links, and so no sites. Pass ids= to make islands.")
        return parts
    ids = every_id(ids)
    labels = _labels(parts)
    positions = site_positions(labels, ids, len(ids))
    if labels.dtype.kind == "i" and labels.min(initial=0) < 0 and -1 in positions_of(labels, ids):
        raise InputError(f"No site has the id {labels.min()}. Drop its links, or add it to ids.")
    return moved(parts.matrix, positions, ids, len(ids))


def every_id(given: Any) -> IdArray:
    """Check ids that also give the number of sites."""
    ids = id_array(given)
    if not len(ids):
        raise InputError("ids is empty. Give an id for each site.")
    return checked_ids(ids, len(ids))


def from_table(source: Any) -> Parts | None:
    """Read an adjacency Series or a table of links; None if `source` is neither."""
    if is_instance(source, "pandas", "Series") and source.index.nlevels == 2:
        focal, neighbor = map(source.index.get_level_values, (0, 1))
        return from_edges(focal, neighbor, source, None, "focal" in source.index.names)
    is_table = is_instance(source, "pandas", "DataFrame") or is_instance(
        source, "polars", "DataFrame"
    )
    names = list(source.columns) if is_table else []
    chosen = [names[place] for place in named_columns(names)]
    columns = [source[name] for name in chosen]
    # A square matrix may have a site called "to".
    if columns and (len(source) != len(names) or len(columns) == len(names)):
        unused = [name for name in names if name not in chosen]
        warn_of_columns(chosen, unused, "the table", "pass the columns to Weights.from_edges")
        weights = columns[2] if columns[2:] else None
        return from_edges(columns[0], columns[1], weights, None, "focal" in names)
    return None


def _labels(parts: Parts) -> IdArray:
    return np.arange(parts.n) if parts.ids is None else parts.ids


def with_island_links(matrix: sparse.csr_array) -> sparse.csr_array:
    """Link each island to itself with weight zero, which is how libpysal keeps it in a table."""
    is_island = np.diff(matrix.indptr) == 0
    places = matrix.indptr[:-1][is_island]
    data = np.insert(matrix.data, places, 0)
    indices = np.insert(matrix.indices, places, np.flatnonzero(is_island))
    indptr = matrix.indptr + np.append(0, np.cumsum(is_island))
    return sparse.csr_array((data, indices, indptr), matrix.shape)


def to_edges(parts: Parts, islands: bool) -> Edges:
    matrix, labels = with_island_links(parts.matrix) if islands else parts.matrix, _labels(parts)
    return Edges(labels[link_rows(matrix.indptr)], labels[matrix.indices], matrix.data.copy())
