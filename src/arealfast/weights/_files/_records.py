"""What INLA's and ArcGIS's files share: for each site in turn its id, count and neighbours."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealfast._errors import InputError
from arealfast._kernels import words
from arealfast._types import Floats, Integers
from arealfast.weights._edges import Fault, link_matrix
from arealfast.weights._matrix import link_rows, row_starts


def ranges(firsts: Integers, indptr: Integers, step: int = 1) -> Integers:
    """Return the place of each link, where a row's links follow its first place at this step."""
    places = np.repeat(firsts - step * indptr[:-1].astype(np.int64), np.diff(indptr))
    if step:
        places += np.arange(0, step * len(places), step, dtype=np.int64)
    return places


def byte_fault(name: str, start: int, size: int) -> Fault:
    """Name the place of an entry of this size in a binary file."""
    return lambda entry, message: InputError(f"{name}, byte {start + size * entry:,}: {message}")


class Records(NamedTuple):
    entries: Integers
    starts: Integers
    sites: Integers
    indptr: Integers
    fault: Fault
    """For an entry."""

    @classmethod
    def split(
        cls, entries: Integers, n: int, fault: Fault, per_link: int = 1, per_site: int = 0
    ) -> "Records":
        """After its id and count, a site with k > 0 links has k per_link + per_site entries."""
        starts = words.record_starts(entries, n, per_link, per_site)
        if len(starts) <= n:
            raise fault(
                starts[-1],
                f"only {len(starts) - 1:,} of the header's {n:,} sites are complete. "
                "Is the file cut short, or a count of neighbours wrong?",
            )
        if starts[-1] < len(entries):
            raise fault(starts[-1], f"more follows the header's {n:,} sites. Is a count wrong?")
        indptr = row_starts(entries[starts[:-1] + 1], "Use a sparser graph.")
        return cls(entries, starts[:-1], entries[starts[:-1]], indptr, fault)

    def matrix(self, values: Floats | None = None) -> sparse.csr_array:
        """Return the links, with the sites in the file's order."""
        sites, n = self.sites, len(self.starts)
        if (is_repeat := words.find(sites, sites) != np.arange(n)).any():
            again = is_repeat.argmax()
            raise self.fault(self.starts[again], f"the id {sites[again]} is a duplicate.")
        places = ranges(self.starts + 2, self.indptr)
        columns = words.find(self.entries.take(places), sites)
        if (is_unknown := columns < 0).any():
            place = places[is_unknown.argmax()]
            raise self.fault(place, f"the neighbour {self.entries[place]} is not a site.")

        def fault(link: int, message: str) -> InputError:
            return self.fault(places[link], message)

        return link_matrix(n, link_rows(self.indptr), columns, values, fault)
