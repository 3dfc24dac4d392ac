"""Our own format: SciPy's sparse .npz with more arrays. See docs/file-formats.md."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from arealfast._checks import one_of, positive_number
from arealfast._errors import InputError, SizeError
from arealfast._resources import require_memory
from arealfast._types import Floats
from arealfast.weights._files._json_ids import decode_id, encode_ids
from arealfast.weights._ids import IdArray, checked_ids
from arealfast.weights._matrix import canonical_matrix
from arealfast.weights._parts import Parts, Step
from arealfast.weights._standardize import STYLES

_VERSION = 1
_CSR = ("data", "indices", "indptr")


def write(parts: Parts, file: BinaryIO) -> None:
    arrays: dict[str, Any] = {
        "arealfast_version": _VERSION,
        "format": b"csr",
        "_is_array": True,
        "shape": parts.matrix.shape,
        **{name: getattr(parts.matrix, name) for name in _CSR},
        "styles": np.array([step.style for step in parts.steps], dtype=str),
        "alphas": np.array([step.alpha for step in parts.steps], dtype=np.float64),
        "variances": parts.variances,
        "coordinates": parts.coordinates,
    }
    if parts.origin is not None:
        arrays |= {f"original_{name}": getattr(parts.origin, name) for name in _CSR}
    if parts.ids is not None and parts.ids.dtype.kind == "i":
        arrays["ids"] = parts.ids
    elif parts.ids is not None:
        arrays["ids_json"] = np.frombuffer(
            f"[{','.join(encode_ids(parts.ids))}]".encode(), np.uint8
        )
    np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def _matrix(arrays: Mapping[str, Any], prefix: str = "") -> sparse.csr_array:
    csr = tuple(arrays[prefix + name] for name in _CSR)
    return canonical_matrix(sparse.csr_array(csr, tuple(arrays["shape"].tolist())))


def _ids(arrays: Mapping[str, Any], n: int) -> IdArray | None:
    if "ids_json" in arrays:
        return checked_ids(decode_id(json.loads(arrays["ids_json"].tobytes())), n)
    return checked_ids(arrays["ids"], n) if "ids" in arrays else None


def _site_values(
    arrays: Mapping[str, Any], name: str, shapes: list[tuple[int, ...]]
) -> Floats | None:
    if name not in arrays:
        return None
    values = np.ascontiguousarray(arrays[name].astype(np.float64, casting="safe", copy=False))
    if values.shape not in shapes or not np.isfinite(values).all():
        raise ValueError(f"its {name} do not fit its sites")
    return values


def _parts(arrays: Mapping[str, Any]) -> Parts:
    matrix = _matrix(arrays)
    n = matrix.shape[0]
    coordinates = _site_values(arrays, "coordinates", [(n, 1), (n, 2), (n, 3)])
    variances = _site_values(arrays, "variances", [(n,)])
    if variances is not None and variances.min() <= 0:
        raise ValueError("its variances are not positive")
    steps = tuple(
        Step(one_of(style, "style", STYLES), positive_number(alpha, "alpha"))
        for style, alpha in zip(arrays["styles"].tolist(), arrays["alphas"].tolist(), strict=True)
    )
    origin = _matrix(arrays, "original_") if "original_data" in arrays else None
    return Parts(matrix, _ids(arrays, n), coordinates, variances, steps, origin)


def _load(file: BinaryIO, name: str) -> Parts | int:
    """Return the weights, or the version of a format that we do not know."""
    with zipfile.ZipFile(file) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_memory(2 * unpacked, f"Reading {name}", "Use a machine with more memory.")
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        if "arealfast_version" in arrays:
            version = int(arrays["arealfast_version"].item())
            return _parts(arrays) if version == _VERSION else version
    file.seek(0)
    return Parts(canonical_matrix(sparse.load_npz(file)))


def read(path: Path) -> Parts:
    with path.open("rb") as file:
        try:
            loaded = _load(file, path.name)
        except SizeError:
            raise
        # A damaged archive can fail in zipfile, zlib, NumPy, SciPy or json, each in its own ways.
        except Exception as error:
            raise InputError(
                f"{path.name} is damaged, or is not a file of weights ({error}). Write it again."
            ) from error
    if isinstance(loaded, int):
        raise InputError(
            f"{path.name} is in version {loaded} of the format, and this arealfast reads version "
            f"{_VERSION}. Run: pip install --upgrade arealfast"
        )
    return loaded
