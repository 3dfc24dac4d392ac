"""The size of a file, and the number of sites that it claims, checked before memory is taken."""

from collections.abc import Sized
from pathlib import Path

from arealfast._errors import SizeError
from arealfast._kernels import words
from arealfast._resources import require_memory
from arealfast.weights._matrix import MOST_ENTRIES

FREE_ISLANDS = 20_000_000
"""Islands take no room in some formats, so a few damaged bytes could ask for billions."""
_MEMORY_PER_BYTE = 8


def whole_file(path: Path) -> bytes:
    size = path.stat().st_size
    require_memory(
        _MEMORY_PER_BYTE * size, f"Reading {path.name}", "Use a machine with more memory."
    )
    with path.open("rb") as file:
        return words.file_bytes(file, size)


def require_credible(n: int, place: str, file_bytes: int, ids: object, bytes_per_site: int) -> None:
    """Refuse more sites than fit, or than the file's size or the caller's `ids` bear out."""
    if n > MOST_ENTRIES:
        raise SizeError(
            f"{place}: the header claims {n} sites; the limit is {MOST_ENTRIES:,}. Is it damaged?"
        )
    if n > FREE_ISLANDS + file_bytes and not (isinstance(ids, Sized) and len(ids) == n):
        raise SizeError(
            f"{place}: the header claims {n:,} sites, but the file has only {file_bytes:,} bytes. "
            "If it is not damaged, confirm that by passing ids= with an id for each site."
        )
    require_memory(bytes_per_site * n, f"{place}: {n:,} sites", "Check the header.")
