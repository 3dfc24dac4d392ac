"""``esda``. Names that are not here come from esda, where it is installed."""

from arealfast.compat import _names
from arealfast.compat.esda.correlogram import correlogram
from arealfast.compat.esda.geary import Geary
from arealfast.compat.esda.geary_local import Geary_Local
from arealfast.compat.esda.getisord import G, G_Local
from arealfast.compat.esda.join_counts import Join_Counts
from arealfast.compat.esda.join_counts_local import Join_Counts_Local
from arealfast.compat.esda.join_counts_local_bv import Join_Counts_Local_BV
from arealfast.compat.esda.join_counts_local_mv import Join_Counts_Local_MV
from arealfast.compat.esda.moran import (
    Moran,
    Moran_BV,
    Moran_Local,
    Moran_Local_BV,
    Moran_Local_Rate,
    Moran_Rate,
)
from arealfast.compat.esda.util import fdr

__all__ = [
    "G",
    "G_Local",
    "Geary",
    "Geary_Local",
    "Join_Counts",
    "Join_Counts_Local",
    "Join_Counts_Local_BV",
    "Join_Counts_Local_MV",
    "Moran",
    "Moran_BV",
    "Moran_Local",
    "Moran_Local_BV",
    "Moran_Local_Rate",
    "Moran_Rate",
    "correlogram",
    "fdr",
]
__getattr__ = _names.complete(__name__)
