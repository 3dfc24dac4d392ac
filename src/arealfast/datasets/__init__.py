"""Example data, shipped with the package.

All three come from the R package spData 2.2.1, by Roger Bivand, Jakub Nowosad and Robin Lovelace,
under the CC0 licence. They keep its row order, column names and coordinates, and need the `geo`
extra.
"""

from arealfast.datasets._loaders import columbus, nc_sids, us_states

__all__ = ["columbus", "nc_sids", "us_states"]
