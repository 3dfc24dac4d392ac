"""Reads a user's files into the arrays that every contender can take.

The peers treat gaps, islands and redundant columns each in its own way, if at all, so these are
taken out first. `say` is told of each such step.
"""

import difflib
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import arealfast as af
from bench import inputs

FEWEST_SITES, MOST_CATEGORIES = 10, 100
_KIND = shapely.GeometryType
_POLYGONAL = _KIND.POLYGON, _KIND.MULTIPOLYGON


def _counted(count, noun):
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def _read_text_table(path):
    """Everything stays text, so that ids keep their leading zeros."""
    raw = path.read_bytes()
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        header = raw.decode(encoding).partition("\n")[0]
    except UnicodeDecodeError:
        encoding, header = "latin-1", raw.decode("latin-1").partition("\n")[0]
    separator = max(",;\t|", key=header.count)
    table = pd.read_csv(path, sep=separator, encoding=encoding, dtype=str, keep_default_na=False)
    table.attrs["decimal"] = "," if separator == ";" else "."
    return table.rename(columns=str.strip)


def _read(path, layer, say):
    import geopandas

    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv", ".txt"):
        return _read_text_table(path)
    if suffix in (".parquet", ".geoparquet", ".feather", ".arrow"):
        reader = "read_parquet" if "parquet" in suffix else "read_feather"
        try:
            table = getattr(geopandas, reader)(path)
        except ValueError:
            table = getattr(pd, reader)(path)
        return table.reset_index() if table.index.name not in (None, *table.columns) else table
    layers = geopandas.list_layers(path)["name"].tolist()
    if layer not in (None, *layers):
        raise af.ArealError(f"--layer: {path} has no {layer!r}. It has {', '.join(layers)}.")
    if layer is None and len(layers) > 1:
        say(f"Reading the first of the layers {', '.join(layers)}. --layer NAME chooses another.")
    return geopandas.read_file(path, layer=layer or layers[0])


def read_table(path, layer, say):
    if not path.exists():
        raise af.ArealError(f"There is no file {path}.")
    try:
        table = _read(path, layer, say)
    except af.ArealError:
        raise
    except Exception as error:  # Each reader has its own kinds.
        raise af.ArealError(
            f"{path} could not be read as a map or a table: "
            f"{str(error).partition(';')[0].rstrip('.')}. A file of weights goes after --weights."
        ) from None
    if not len(table):
        raise af.ArealError(f"{path} has no rows.")
    return table


def column(table, name, option):
    names = [str(each) for each in table.columns if table[each].dtype.name != "geometry"]
    if name in names:
        return table[name]
    lowered = {each.lower(): each for each in names}
    near = difflib.get_close_matches(name.lower(), lowered, 1)
    hint = f"Did you mean {lowered[near[0]]!r}? " if near else ""
    listed = ", ".join(names[:40]) + ", ..." * (len(names) > 40)
    raise af.ArealError(f"{option}: there is no column {name!r}. {hint}The columns are {listed}.")


def polygons(table, say):
    """Return the rows that have a polygon, without any points and lines that come with it."""
    shapes = np.array(table.geometry) if hasattr(table, "geom_type") else np.full(len(table), None)
    for row in np.flatnonzero(shapely.get_type_id(shapes) == _KIND.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        shapes[row] = shapely.MultiPolygon([*parts[shapely.get_type_id(parts) == _KIND.POLYGON]])
    usable = np.isin(shapely.get_type_id(shapes), _POLYGONAL) & ~shapely.is_empty(shapes)
    if not usable.any():
        raise af.ArealError(
            "The file has no polygons, so give the neighbours with --weights FILE. For points, "
            'af.Weights.knn(points, 6).write("map.gal") makes such a file.'
        )
    if not usable.all():
        say(f"Left out {_counted(np.sum(~usable), 'row')} without a polygon.")
    return table[usable], shapes[usable]


def as_inputs(shapes):
    """The inverse of `inputs.polygons`."""
    texts = shapely.to_wkb(shapes, output_dimension=2)
    ends = np.cumsum([len(text) for text in texts])
    return {"wkb": np.frombuffer(b"".join(texts), np.uint8), "wkb_ends": ends}


def read_graph(path, values, table, key, say):
    """Return the weights in a file as a matrix, in the order of the table's rows."""
    if not Path(path).exists():
        raise af.ArealError(f"--weights: there is no file {path}.")
    w = af.Weights.read(path, values=values)
    if key is not None:
        ids = column(table, key, "--id")
        ids = ids.str.strip() if pd.api.types.is_string_dtype(ids) else ids
        if w.ids is None:
            raise af.ArealError(f"--id: {path} has no ids. Leave --id out to match sites by order.")
        if len(blank := np.flatnonzero(ids.isna() | (ids == ""))):
            raise af.ArealError(
                f"--id: {key!r} is blank in {_counted(len(blank), 'row')}, the first of them row "
                f"{blank[0] + 1:,}. Fill in the ids, or remove those rows."
            )
        if len(repeated := ids[ids.duplicated()]):
            raise af.ArealError(
                f"--id: {key!r} has {str(repeated.iloc[0])!r} more than once. "
                "Give a table with one row for each site."
            )
        try:
            matched = w.subset(ids.tolist())
        except af.ArealError as error:
            raise af.ArealError(f"--id: {key!r} does not match {path}. {error}") from None
        if matched.n < w.n:
            say(f"Left out {_counted(w.n - matched.n, 'site')} that the table has no row for.")
        w = matched
    elif w.n != len(table):
        raise af.ArealError(
            f"{path} has {w.n:,} sites and the table {len(table):,} rows. "
            "Name the column of the sites' ids with --id."
        )
    elif w.ids is not None and list(w.ids) not in (list(range(w.n)), list(range(1, w.n + 1))):
        raise af.ArealError(
            f"{path} names its sites, the first as {w.ids[0]!r}. "
            "Name the column that has these ids with --id."
        )
    else:
        say("Rows and sites are matched by their order. --id COLUMN would match them by id.")
    if (w.sparse.data < 0).any():
        raise af.ArealError(f"{path} has negative weights, which cannot be row-standardised.")
    if own := np.count_nonzero(w.sparse.diagonal()):
        say(f"Left out {_counted(own, 'link')} from a site to itself.")
    graph = inputs.without_diagonal(w.sparse)
    # Weights that are equal within each row stand for binary ones, which more peers can take.
    firsts = np.repeat(graph.indptr[:-1], np.diff(graph.indptr))
    if np.allclose(graph.data, graph.data[firsts], rtol=1e-9, atol=0):
        graph.data[:] = 1
    return graph


def _labels(values):
    """Return text, with NaN where there is none."""
    text = values.astype(object).where(values.notna(), "").astype(str).str.strip()
    return text.where(~text.isin(["", "NA", "N/A", "NaN", "nan", "NULL", "null", "."]))


def _numbers(values, decimal, say):
    """Return floats with NaN in the gaps, or None for a column that is mostly not numbers."""
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
    else:
        text = _labels(values)
        plain = text.map(lambda each: each.replace(decimal, "."), na_action="ignore")
        numbers = pd.to_numeric(plain, errors="coerce").to_numpy(float)
        words = text[text.notna() & np.isnan(numbers)]
        if 2 * len(words) > text.notna().sum():
            return None
        if len(words):
            count = _counted(len(words), "value")
            say(f"{values.name!r} has {count} such as {words.iloc[0]!r}, taken as missing.")
    return np.where(np.isfinite(numbers), numbers, np.nan)


def variables(table, response, covariates, categorical, say):
    """Return a frame of the response and the covariates, as floats or as labels."""
    if response in (*covariates, *categorical):
        raise af.ArealError(f"{response!r} is the response, so leave it out of the covariates.")
    decimal = table.attrs.get("decimal", ".")
    found = {response: _numbers(column(table, response, "--y"), decimal, say)}
    if found[response] is None:
        example = _labels(table[response]).dropna().iloc[0]
        raise af.ArealError(f"--y: {response!r} must hold numbers, but has {example!r}.")
    for name in dict.fromkeys([*covariates, *categorical]):
        values = column(table, name, "--categorical" if name in categorical else "--x")
        numbers = None if name in categorical else _numbers(values, decimal, say)
        found[name] = pd.Categorical(_labels(values)) if numbers is None else numbers
    frame = pd.DataFrame(found)
    if len(empty := frame.columns[frame.isna().all()]):
        raise af.ArealError(f"The column {empty[0]!r} has no values. Choose another.")
    return frame


def usable_sites(frame, graph, say):
    """Return a mask of the sites that have every value, and a neighbour that is kept too."""
    kept = complete = frame.notna().all(axis=1).to_numpy()
    if not complete.all():
        gappy = ", ".join(map(repr, frame.columns[frame.isna().any()]))
        say(f"Left out {_counted(np.sum(~complete), 'site')} with missing values in {gappy}.")
    # With one-way links, taking out one site can leave another with no neighbour.
    while (alone := kept & (graph @ kept == 0)).any():
        kept = kept & ~alone
    if islands := np.sum(complete & ~kept):
        say(f"Left out {_counted(islands, 'site')} without neighbours.")
    if kept.sum() < FEWEST_SITES:
        raise af.ArealError(
            f"Only {_counted(kept.sum(), 'site')} would be left, and {FEWEST_SITES} are needed. "
            "Choose columns with fewer gaps, or give other neighbours with --weights."
        )
    return kept


def _expanded(covariates, say):
    """Yield each name and column, with indicators in place of labels."""
    for name, values in covariates.items():
        if values.dtype == float:
            yield name, values.to_numpy()
            continue
        levels = values.cat.remove_unused_categories().cat.categories
        if len(levels) > min(MOST_CATEGORIES, len(values) // 2):
            raise af.ArealError(
                f"{name!r} is not numbers, and has too many values for categories: "
                f"{len(levels):,}, such as {levels[0]!r}. Leave it out of the covariates."
            )
        say(f"{name!r} is taken as {len(levels)} categories.")
        for level in levels[1:]:
            yield f"{name} = {level}", (values == level).to_numpy(float)


def design(frame, say):
    """Return y and X, standardised, which changes neither I nor rho and helps the peers."""
    y, n = frame.iloc[:, 0].to_numpy(), len(frame)
    if np.ptp(y) == 0:
        raise af.ArealError(f"--y: {frame.columns[0]!r} is the same at every site. Choose another.")
    columns, basis = [], np.full((n, 1), n**-0.5)

    def unexplained(x):
        rest = x - basis @ (basis.T @ x)
        return rest / np.linalg.norm(rest) if np.linalg.norm(rest) > 1e-6 * n**0.5 else None

    for name, values in _expanded(frame.iloc[:, 1:], say):
        x = inputs.z_scores(values) if np.ptp(values) else np.zeros(n)
        if (direction := unexplained(x)) is None:
            say(f"Left out {name!r}, which is constant or follows from the covariates before it.")
            continue
        columns.append(x)
        basis = np.column_stack([basis, direction])
    y = inputs.z_scores(y)
    if len(columns) + 3 >= n or unexplained(y) is None:
        raise af.ArealError("The covariates leave nothing of the response to fit. Give fewer.")
    return y, np.reshape(columns, (-1, n)).T
