"""One argument from any library, as numbers or as classes, in its own row order."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from arealfast._checks import real_array
from arealfast._data._grid import Grid, cell_values, is_data_array
from arealfast._data._ids import IdArray, id_array, is_reordering
from arealfast._data._labels import ids_behind
from arealfast._data._sites import Sites
from arealfast._errors import InputError, InputTypeError
from arealfast._extras import is_instance
from arealfast._types import Booleans, Floats, Integers


@dataclass(frozen=True)
class Input:
    name: str
    values: Any
    """float64 (n,) or (n, m), of any strides. It may be the caller's memory: copy it to keep it.

    Only for a call that reads `wide` can it be canonical CSC, or (n, m) of another real type.
    """
    columns: tuple[Any, ...] | None = None
    """The names of the columns, or the name of a Series, where the data had them."""
    index: Any = None
    """The row labels, as a pandas Index."""
    is_pandas: bool = False
    """Whether the labels must match. Those of other libraries can give way to positions."""
    keys: IdArray | None = None
    """The table's own column of ids, where the sites were named after one."""
    is_placed: bool = False
    """Whether the rows are in site order for certain, as those of a raster are."""
    levels: tuple[Any, ...] | None = None
    """For classes: what the values 0, 1, ... stand for. NaN is a missing label."""
    is_ordered: bool = False
    """Whether their library says that the `levels` have an order."""
    categorical: tuple[int, ...] = ()
    """The positions of the columns that their library holds as categories."""
    terms: tuple[frozenset[str], ...] | None = None
    """From a formula: the names that each column answers to."""
    encoding: Any = None
    """From a formula: the `Encoding` that makes the same columns of another table."""

    def __len__(self) -> int:
        return int(self.values.shape[0])

    @property
    def codes(self) -> Integers:
        """The class of each row, or -1 where it has none."""
        return np.where(np.isnan(self.values), -1, self.values).astype(np.int64)

    def take(self, rows: Integers | None) -> Input:
        """Return the rows of the sites, or all if they are in order, without their labels."""
        values = self.values
        if rows is None:
            pass
        elif sparse.issparse(values):
            values = values[rows]
            values.sort_indices()
        elif values.flags.f_contiguous:
            values = values.T.take(rows, axis=-1).T
        else:
            values = values.take(rows, axis=0) if values.flags.c_contiguous else values[rows]
        return replace(self, values=values, index=None, keys=None, is_placed=True)

    def vector(self, remedy: str = "Give one value for each site.") -> Floats:
        """Return our own copy of the only column."""
        if self.values.shape[1:] not in ((), (1,)):
            raise InputError(f"{self.name} has shape {self.values.shape}. {remedy}")
        return self.values.flatten()

    def refuse(self, is_bad: Booleans, sites: Sites | None, remedy: str) -> None:
        """Raise an error that names the first bad value, with its column and site."""
        if not is_bad.any():
            return
        table = self.values.reshape(len(self), -1)
        row, j = divmod(int(is_bad.argmax()), table.shape[1])
        label = self.columns[j] if self.columns else j if table.shape[1] > 1 else self.name
        subject = self.name if label == self.name else f"Column {label!r} of {self.name}"
        value = "NaN" if np.isnan(table[row, j]) else f"{table[row, j]:.15g}"
        value = value if self.levels is None else "missing"
        place = (sites or Sites(len(self))).describe(row)
        raise InputError(f"{subject} is {value} at {place}. {remedy}")

    def require_finite(self, sites: Sites | None, remedy: str) -> None:
        if not (finite := np.isfinite(self.values)).all():
            self.refuse(~finite, sites, remedy)


def is_frame(data: object) -> bool:
    return is_instance(data, "pandas", "DataFrame") or is_instance(data, "polars", "DataFrame")


def is_series(data: object) -> bool:
    return is_instance(data, "pandas", "Series") or is_instance(data, "polars", "Series")


def _is_categorical(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    return is_instance(dtype, "pandas", "CategoricalDtype") or is_instance(
        getattr(dtype, "pyarrow_dtype", None), "pyarrow", "DictionaryType"
    )


def _numbers(column: Any, name: str) -> Floats:
    """Return float64, with NaN for every library's missing values."""
    if is_instance(column, "pandas", "Series"):
        if column.dtype.kind == "O":
            column = np.where(column.isna(), np.nan, column.to_numpy(object))
        elif not isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            column = column.to_numpy(np.float64, na_value=np.nan)
    try:
        return real_array(column, name)
    except InputTypeError:
        if (text := _first_text(column)) is None:
            raise
    raise InputTypeError(
        f"{name} must be real numbers, but it holds text, such as {text!r}. Convert it to "
        "numbers first, with NaN for missing values."
    )


def _first_text(column: Any) -> str | None:
    """Return the text that most likely kept a column from being read as numbers."""
    if getattr(column, "ndim", 1) != 1 or not np.iterable(column):
        return None
    texts = [str(x) for x in column if isinstance(x, str)]
    return next((x for x in texts if not spells_number(x)), texts[0] if texts else None)


def holds_text(column: Any) -> bool:
    """Whether this is one column whose first value is text."""
    is_column = getattr(column, "ndim", 1) == 1 and np.iterable(column)
    return is_column and isinstance(next(iter(column), None), str)


def spells_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _classes(column: Any, name: str) -> tuple[Floats, tuple[Any, ...]]:
    """Number the labels that occur: in their library's order of categories, or else sorted."""
    order = None
    if is_instance(column, "pandas", "Series", "Categorical", "Index"):
        if is_instance(column.dtype, "pandas", "CategoricalDtype"):
            order = list(column.dtype.categories)
        codes, found = column.factorize()
        labels = found.tolist()
    else:
        if is_instance(getattr(column, "dtype", None), "polars", "Enum"):
            order = column.dtype.categories.to_list()
        codes, labels = _factorize(column, name)
    try:
        levels = sorted(labels) if order is None else list(filter(set(labels).__contains__, order))
    except TypeError:
        levels = labels
    if levels == labels:
        return np.append(np.arange(len(levels)), np.nan)[codes], tuple(levels)
    rank = {label: k for k, label in enumerate(levels)}
    return np.array([*map(rank.get, labels), np.nan])[codes], tuple(levels)


def _factorize(column: Any, name: str) -> tuple[Integers, list[Any]]:
    """Return each row's place among the distinct labels, or -1 for a missing one, and those."""
    if is_instance(column, "polars", "Series"):
        column = column.to_list() if column.null_count() else column.to_numpy()
    if isinstance(column, str) or not np.iterable(column) or getattr(column, "ndim", 1) != 1:
        raise InputTypeError(f"{name} must be a sequence with one label for each row.")
    if isinstance(column, np.ndarray) and column.dtype.kind == "i" and not np.ma.isMA(column):
        least = int(column.min(initial=np.iinfo(column.dtype).max))
        if 0 <= int(column.max(initial=least)) - least < len(column):
            # Counting is quicker than sorting.
            occurs = np.bincount(offsets := column - np.int64(least)) > 0
            return (np.cumsum(occurs) - 1)[offsets], (np.flatnonzero(occurs) + least).tolist()
    if isinstance(column, np.ndarray) and column.dtype != object:
        present = ~np.ma.getmaskarray(column) & (np.ma.getdata(column) == np.ma.getdata(column))
        codes = np.full(len(column), -1)
        found, codes[present] = np.unique(np.ma.getdata(column)[present], return_inverse=True)
        return codes, list(found) if found.dtype.kind == "M" else found.tolist()
    places: dict[Any, int] = {}
    try:
        items = id_array(column).tolist()
        numbered = [-1 if _is_missing(x) else places.setdefault(x, len(places)) for x in items]
    except TypeError as error:
        raise InputTypeError(f"{name} must hold text, numbers or tuples: {error}.") from error
    return np.array(numbered, np.int64), list(places)


def _is_missing(label: object) -> bool:
    if isinstance(label, float):
        return math.isnan(label)
    return label is None or type(label).__name__ in ("NAType", "NaTType")


def _by_column(matrix: Any, name: str) -> sparse.csc_array:
    if matrix.dtype.kind not in "biuf" or matrix.ndim > 2:
        raise InputTypeError(
            f"{name} must be an (n, m) matrix of real numbers, not {matrix.shape} of "
            f"{matrix.dtype}."
        )
    if matrix.ndim == 1:
        matrix = matrix.reshape(-1, 1)
    if matrix.format in ("csr", "csc") and matrix.nnz:
        # SciPy's conversions trust the indices.
        size = matrix.shape[matrix.format == "csr"]
        if not 0 <= matrix.indices.min() <= matrix.indices.max() < size:
            raise InputError(
                f"{name} is a sparse matrix with an index outside its shape. Build it again."
            )
    table = sparse.csc_array(matrix)
    if not table.has_canonical_format:
        table = table.copy()
        table.sum_duplicates()
    return table


def _array(data: Any, name: str, wide: bool) -> Any:
    if wide and sparse.issparse(data):
        return _by_column(data, name)
    is_plain = isinstance(data, np.ndarray) and not np.ma.isMaskedArray(data)
    if wide and is_plain and data.ndim == 2 and data.dtype.kind in "biuf":
        return np.asarray(data)
    return _numbers(data, name)


def _require_order_of_sites(table: Any, sites: Sites) -> None:
    """A table with no index goes by position, though a column may show that to be wrong."""
    name = sites.provenance.index_name
    if name is None or sites.ids is None or np.ndim(ids := table[name]) != 1:
        return
    is_labelled = is_instance(ids, "pandas", "Series") or is_data_array(ids)
    if not is_labelled and is_reordering(id_array(ids), sites.ids):
        raise InputError(
            f"The column {name!r} has the sites in another order than the weights, and its table "
            f"has no index to match them by. Build the weights with ids={name!r}, from a table "
            "that has it as a column."
        )


def key_column(table: Any, sites: Sites | None) -> str | None:
    """Name the column that matches a table's rows to the sites, unless its index repeats that."""
    column = sites.provenance.column if sites else None
    names = list(table.columns if is_frame(table) else table)
    if sites and names.count(sites.provenance.index_name) == 1:
        _require_order_of_sites(table, sites)
    if column is None or len(names) < 2 or names.count(column.name) != 1:
        return None
    is_pandas = is_instance(table, "pandas", "DataFrame")
    if is_pandas and np.array_equal(id_array(table.index), id_array(table[column.name])):
        return None
    return column.name


def _keys_behind(index: Any, sites: Sites | None) -> IdArray | None:
    return ids_behind(index) if sites and sites.provenance.column else None


def _read_frame(frame: Any, name: str, sites: Sites | None, wide: bool) -> Input:
    is_pandas, keys = is_instance(frame, "pandas", "DataFrame"), None
    if (key := key_column(frame, sites)) is not None:
        keys, frame = (
            id_array(frame[key]),
            frame.drop(columns=key) if is_pandas else frame.drop(key),
        )
    names, categorical = tuple(frame.columns), []
    if is_pandas and all(isinstance(t, np.dtype) and t.kind in "biuf" for t in frame.dtypes):
        values = frame.to_numpy(np.float64)
    elif is_pandas and wide and all(_is_sparse_type(t) for t in frame.dtypes):
        values = _by_column(frame.sparse.to_coo(), name)
    else:
        values = np.empty(frame.shape, order="F")
        for j, label in enumerate(names):
            column = frame.iloc[:, j] if is_pandas else frame[label]
            values[:, j] = _numbers(column, f"Column {label!r} of {name}")
            categorical += [j] * _is_categorical(column)
    index = frame.index if is_pandas else None
    keys = _keys_behind(index, sites) if keys is None else keys
    return Input(name, values, names, index, is_pandas, keys, categorical=tuple(categorical))


def _is_sparse_type(dtype: Any) -> bool:
    return is_instance(dtype, "pandas", "SparseDtype") and dtype.fill_value == 0


def plain_sparse(matrix: Any) -> Any:
    """Return a matrix of an AnnData, its view or its file as SciPy's or NumPy's own."""
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    if not sparse.issparse(matrix):
        return np.asarray(matrix)
    return sparse.csc_array(matrix) if matrix.format == "csc" else sparse.csr_array(matrix)


def _read_anndata(adata: Any, name: str, wide: bool) -> Input:
    if (matrix := adata.X) is None:
        raise InputError(f"{name} is an AnnData without X. Give one of its layers instead.")
    return Input(
        name,
        _array(plain_sparse(matrix), name, wide),
        tuple(adata.var_names),
        adata.obs_names,
        True,
    )


def _read_table_of_classes(table: Any, name: str, sites: Sites | None) -> Input:
    key = key_column(table, sites)
    labels = [label for label in (table.columns if is_frame(table) else table) if label != key]
    if len(labels) != 1:
        raise InputError(f"{name} has {len(labels)} columns. Give one, with a label for each row.")
    data = read_input(table[labels[0]], name, sites, classes=True)
    return data if key is None else replace(data, keys=id_array(table[key]))


def read_input(
    data: Any,
    name: str,
    sites: Sites | None = None,
    *,
    wide: bool = False,
    classes: bool = False,
) -> Input:
    """Read an array, list, Series, frame, DataArray or AnnData; a raster, if the sites are cells.

    `wide` is for many variables, which are to be converted a block at a time.
    """
    if isinstance(data, Input):
        return data
    if is_instance(data, "pyarrow", "Table"):
        data = data.to_pandas()
    if classes and (is_frame(data) or isinstance(data, Mapping)):
        return _read_table_of_classes(data, name, sites)
    if is_frame(data):
        return _read_frame(data, name, sites, wide)
    if is_instance(data, "anndata", "AnnData") and not classes:
        return _read_anndata(data, name, wide)
    grid = sites.provenance.grid if sites else None
    is_labelled = is_series(data) or is_data_array(data)
    label = data.name if is_labelled else None
    found = Input(name, None, None if label is None or label == "" else (label,))
    if grid and (cells := _raster(data, grid, name)) is not None:
        columns = found.columns if cells.ndim == 1 else _layer_names(data, grid)
        data, found = cells, replace(found, columns=columns, is_placed=True)
    elif is_data_array(data):
        index = data.indexes.get(data.dims[0]) if data.ndim in (1, 2) else None
        columns = found.columns if data.ndim == 1 else None
        data, found = cell_values(data), replace(found, columns=columns, index=index)
    elif is_instance(data, "pandas", "Series"):
        categorical = (0,) * _is_categorical(data)
        found = replace(found, index=data.index, is_pandas=True, categorical=categorical)
        found = replace(found, keys=_keys_behind(data.index, sites))
    if classes:
        codes, levels = _classes(data, name)
        dtype = getattr(data, "dtype", None)
        is_ordered = getattr(dtype, "ordered", False) or is_instance(dtype, "polars", "Enum")
        return replace(found, values=codes, levels=levels, is_ordered=bool(is_ordered))
    values = _array(data, name, wide)
    if values.ndim not in (1, 2):
        cells = f", or the lattice's shape {grid.shape}" if grid else ""
        raise InputError(
            f"{name} has shape {values.shape}. Give a row for each site, (n,) or (n, m){cells}."
        )
    return replace(found, values=values)


def _raster(data: Any, grid: Grid, name: str) -> Any:
    if isinstance(data, list) and data and isinstance(data[0], list):
        data = _numbers(data, name)
    data = grid.unstacked(data)
    is_array = isinstance(data, np.ndarray) or is_data_array(data)
    return grid.at_sites(data, name) if is_array else None


def _layer_names(stack: Any, grid: Grid) -> tuple[Any, ...] | None:
    if not grid.has_dimensions_of(stack):
        return None
    (dim,) = (dim for dim, size in stack.sizes.items() if size > 1 and dim not in grid.dims)
    return tuple(stack.indexes[dim]) if dim in stack.indexes else None
