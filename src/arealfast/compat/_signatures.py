"""Our functions are written with the newest PySAL's signatures, and follow the installed one's."""

import functools
import inspect
from collections.abc import Callable
from itertools import takewhile
from typing import Any

Function = Callable[..., Any]


def binds(signature: inspect.Signature, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    try:
        signature.bind(*args, **kwargs)
    except TypeError:
        return False
    return True


def _named(signature: inspect.Signature) -> dict[str, inspect.Parameter]:
    listed = signature.parameters.items()
    return {name: p for name, p in listed if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def _positional(signature: inspect.Signature) -> list[str]:
    return [name for name, p in _named(signature).items() if p.kind != p.KEYWORD_ONLY]


def _outline(signature: inspect.Signature) -> list[tuple[Any, ...]]:
    return [(p.name, p.kind, repr(p.default)) for p in signature.parameters.values()]


def later_defaults(ours: Function, theirs: Function) -> dict[str, Any]:
    """Return the parameters that only PySAL's function has, with their defaults."""
    known, its = inspect.signature(ours).parameters, _named(inspect.signature(theirs))
    return {name: p.default for name, p in its.items() if name not in known}


def following(
    ours: Function, theirs: Function, fall_back: Function, run: Function | None = None
) -> Function:
    """Return `ours` with the signature and defaults of `theirs`.

    A call with an argument that only `theirs` has goes to ``fall_back(reason, *args, **kwargs)``.
    Any other goes to `run`, which is `ours` by default.
    """
    mine, its = inspect.signature(ours), inspect.signature(theirs)
    if _outline(mine) == _outline(its):
        return run or ours
    order, later = _positional(its), later_defaults(ours, theirs)
    # Past these, an argument's place differs between the releases, so it is passed on by name.
    in_place = len(list(takewhile(bool, map(str.__eq__, order, _positional(mine)))))
    defaults = {
        name: p.default
        for name, p in _named(its).items()
        if isinstance(p.default, int | float | str | None)
        and name not in later
        and p.default != mine.parameters[name].default
    }

    @functools.wraps(ours)
    def call(*args: Any, **kwargs: Any) -> Any:
        if not binds(its, args, kwargs):
            # It may have an argument of a release that is newer than the installed one.
            return (run or ours)(*args, **kwargs)
        moved = dict(zip(order[in_place:], args[in_place:], strict=False))
        leading = args[:in_place] if moved else args
        unset = {name: value for name, value in defaults.items() if name not in order[: len(args)]}
        named = unset | moved | kwargs
        unknown = [name for name in named if name not in mine.parameters]
        if not binds(mine, leading, named) or later.keys() & unknown:
            reason = f"the argument {unknown[0]}" if unknown else "these arguments"
            return fall_back(reason, *args, **kwargs)
        return (run or ours)(*leading, **named)

    vars(call)["__signature__"] = its
    return call
