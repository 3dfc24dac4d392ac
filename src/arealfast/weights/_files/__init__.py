"""Files of weights, in the format that their extension names."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from arealfast._checks import finite_number, one_of
from arealfast._errors import InputError, InputTypeError
from arealfast.weights._files import _gal, _gwt, _mtx, _npz
from arealfast.weights._files._text import TextFile
from arealfast.weights._interchange import with_ids
from arealfast.weights._parts import Parts

_WRITERS = {
    ".gal": _gal.write,
    ".gwt": _gwt.write,
    ".kwt": _gwt.write,
    ".mtx": _mtx.write,
    ".npz": _npz.write,
}


def _checked_path(path: Any) -> tuple[Path, str]:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name, not {type(path).__name__}.")
    checked = Path(path).expanduser()
    if checked.suffix.lower() not in _WRITERS:
        raise InputError(f"The name {checked.name!r} must end in one of {', '.join(_WRITERS)}.")
    return checked, checked.suffix.lower()


def read(path: Any, ids: Any, values: str | None, power: float, encoding: str | None) -> Parts:
    path, suffix = _checked_path(path)
    if values is not None:
        one_of(values, "values", ("weights", "distances"))
    if finite_number(power, "power") != 0 and values != "distances":
        raise InputError("power applies to distances. Pass values='distances' as well.")
    if suffix in (".gwt", ".kwt"):
        values = values or ("weights" if suffix == ".kwt" else None)
        return _gwt.read(TextFile(path, encoding), ids, values, power)
    if values == "distances":
        raise InputError(f"Only GWT files hold distances. Leave values out for {path.name}.")
    if suffix == ".gal":
        return _gal.read(TextFile(path, encoding), ids)
    parts = _npz.read(path, ids) if suffix == ".npz" else _mtx.read(TextFile(path, encoding), ids)
    return with_ids(parts, ids)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file that takes the place of `path` only once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if draft.exists():
            draft.unlink()


def write(parts: Parts, path: Any) -> None:
    path, suffix = _checked_path(path)
    with _replacing(path) as file:
        _WRITERS[suffix](parts, file)
