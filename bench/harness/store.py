"""Saved inputs: a folder of .npy files, which Python and R both read."""

import hashlib
import inspect
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def save(values, folder):
    for name, value in values.items():
        if sparse.issparse(value):
            matrix = sparse.csr_array(value, dtype=np.float64).sorted_indices()
            save({f"{name}.{part}": getattr(matrix, part) for part in _SPARSE_PARTS}, folder)
        else:
            np.save(folder / f"{name}.npy", value, allow_pickle=False)


def load(folder):
    arrays = {path.stem: np.load(path) for path in folder.glob("*.npy")}
    for name in [key.removesuffix(".indptr") for key in arrays if key.endswith(".indptr")]:
        *parts, shape = (arrays.pop(f"{name}.{part}") for part in _SPARSE_PARTS)
        arrays[name] = sparse.csr_array(tuple(parts), shape=tuple(shape))
    return {name: value.item() if value.ndim == 0 else value for name, value in arrays.items()}


def saved_inputs(make, size, root):
    """Return the folder that holds `make(size)`, filling it on first use."""
    digest = hashlib.sha256(inspect.getsource(make).encode()).hexdigest()[:8]
    folder = root / f"{make.__name__}-{size}-{digest}"
    if not folder.exists():
        root.mkdir(parents=True, exist_ok=True)
        # An interrupted run must not leave half a folder under the final name.
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            draft = Path(scratch) / "inputs"
            draft.mkdir()
            save(make(size), draft)
            draft.rename(folder)
    return folder
