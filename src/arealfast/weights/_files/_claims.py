"""The number of sites that a file claims, checked before anything of that size is made."""

from collections.abc import Sized

from arealfast._errors import SizeError
from arealfast._resources import require_memory
from arealfast.weights._matrix import MOST_ENTRIES

FREE_ISLANDS = 20_000_000
"""Islands take no room in some formats, so a few damaged bytes could ask for billions."""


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
