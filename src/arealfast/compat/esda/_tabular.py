"""`by_col`, which adds a statistic and its p-value to a table for each of some columns."""

import itertools
import warnings
from collections.abc import Iterable
from typing import Any

from arealfast._errors import InputError, listed
from arealfast.compat._pysal import installed
from arealfast.compat.esda._conditional import IS_RECENT_ESDA
from arealfast.compat.weights.weights import W


def _names(columns: Any) -> list[Any]:
    return [columns] if isinstance(columns, str) else list(columns)


def _attached_weights(df: Any) -> Any:
    for name in reversed(df._metadata):
        if isinstance(w := vars(df).get(name), W):
            return w
    raise InputError("by_col needs weights, and the table has none attached. Pass w.")


def _with_results(
    cls: Any,
    df: Any,
    calls: Iterable[tuple[tuple[Any, ...], dict[str, Any]]],
    w: Any,
    inplace: bool,
    pvalue: str,
    outvals: Any,
    ending: str,
) -> Any:
    """Run `cls` for each of `calls`, which are columns and options. Fill the table in last."""
    # esda 2.9 deprecates all but Moran's, and 2.10 deprecates those and drops the rest.
    if IS_RECENT_ESDA or (installed("esda") and not cls.__name__.startswith("Moran")):
        # Scripts filter this by its first sentence.
        message = (
            "The `.by_col()` methods are deprecated and will be removed in a future version of "
            "`esda`. Call the class on each column."
        )
        warnings.warn(message, FutureWarning, stacklevel=3)
    w, rates, added = _attached_weights(df) if w is None else w, {}, {}
    wanted = [*(outvals or ()), *[f"p_{pvalue.lower()}"] * bool(pvalue)]
    for columns, options in calls:
        if absent := [repr(column) for column in columns if column not in df]:
            raise InputError(f"The table has no column {listed(absent)}. Name one that it has.")
        result, name = cls(*(df[c] for c in columns), w=w, **options), "-".join(map(str, columns))
        if absent := [repr(each) for each in wanted if not hasattr(result, each)]:
            raise InputError(
                f"This {cls.__name__} has no {listed(absent)}. Name its attributes in outvals, and "
                'one of its p-values, or "", as pvalue.'
            )
        if issubclass(cls, ByRate):
            rates[name] = result.y
        added[f"{name}_{ending}"] = result._statistic
        added |= {f"{name}_{each}": getattr(result, each) for each in wanted}
    table = df if inplace else df.copy()
    for name, values in (rates | added).items():
        table[name] = values
    return None if inplace else table


class ByColumn:
    _column_ending = ""
    _default_outvals: tuple[str, ...] = ()

    @classmethod
    def by_col(
        cls,
        df: Any,
        cols: Any,
        w: Any = None,
        inplace: bool = False,
        pvalue: str = "sim",
        outvals: Any = None,
        **stat_kws: Any,
    ) -> Any:
        """Add the statistic of each of `cols`, its `outvals` and its p-value, to `df` or a copy."""
        if outvals is None and cls._default_outvals:
            outvals, pvalue = cls._default_outvals, ""
        calls = [((column,), stat_kws) for column in _names(cols)]
        ending = cls._column_ending or cls.__name__.lower()
        return _with_results(cls, df, calls, w, inplace, pvalue, outvals, ending)


class ByPair:
    @classmethod
    def by_col(
        cls,
        df: Any,
        x: Any,
        y: Any = None,
        w: Any = None,
        inplace: bool = False,
        pvalue: str = "sim",
        outvals: Any = None,
        **stat_kws: Any,
    ) -> Any:
        """Add the results for each column in `x` with each other one in `y`, or else in `x`."""
        pairs = itertools.product(_names(x), _names(x if y is None else y))
        calls = [(pair, stat_kws) for pair in pairs if pair[0] != pair[1]]
        return _with_results(cls, df, calls, w, inplace, pvalue, outvals, cls.__name__.lower())


class ByRate:
    @classmethod
    def by_col(
        cls,
        df: Any,
        events: Any,
        populations: Any,
        w: Any = None,
        inplace: bool = False,
        pvalue: str = "sim",
        outvals: Any = None,
        swapname: str = "",
        **stat_kws: Any,
    ) -> Any:
        """Add the rate of each of `events`, and its results. One population may serve for all."""
        events, bases = _names(events), _names(populations)
        bases = bases * len(events) if len(bases) == 1 else bases
        adjusted = stat_kws.pop("adjusted", True)
        adjusted = list(adjusted) if isinstance(adjusted, Iterable) else [adjusted] * len(events)
        if not len(events) == len(bases) == len(adjusted):
            raise InputError(
                f"There are {len(events)} events. Give populations and adjusted one value for all, "
                "or one for each."
            )
        calls = [
            ((e, b), {"adjusted": flag, **stat_kws})
            for e, b, flag in zip(events, bases, adjusted, strict=True)
        ]
        ending = swapname or cls.__name__.lower()
        return _with_results(cls, df, calls, w, inplace, pvalue, outvals, ending)
