"""The shipped tables, which tools/make_datasets.py writes."""

from __future__ import annotations

import gzip
import json
from importlib import resources
from typing import TYPE_CHECKING

from arealfast._extras import require

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _load(name: str, crs: str | None) -> GeoDataFrame:
    geopandas = require("geopandas", "geo")
    packed = resources.files("arealfast.datasets").joinpath(f"{name}.geojson.gz").read_bytes()
    features = json.loads(gzip.decompress(packed))["features"]
    columns = [*features[0]["properties"], "geometry"]
    return geopandas.GeoDataFrame.from_features(features, crs=crs, columns=columns)


def nc_sids() -> GeoDataFrame:
    """Load sudden infant deaths in the 100 counties of North Carolina.

    Returns
    -------
    geopandas.GeoDataFrame
        Counties in longitude and latitude (NAD27), with the columns:

        - ``NAME``, ``FIPS`` (text), ``FIPSNO``, ``CNTY_ID``, ``CNTY_``, ``CRESS_ID``: identifiers.
        - ``BIR74``, ``SID74``, ``NWBIR74``: births, deaths and non-white births in 1974-78.
        - ``BIR79``, ``SID79``, ``NWBIR79``: the same in 1979-84.
        - ``sids_ft``, ``nonwhite_ft``: Freeman-Tukey rates per 1,000 births in 1974-78,
          ``sqrt(1000 c / BIR74) + sqrt(1000 (c + 1) / BIR74)`` for c = SID74 and NWBIR74.
          These two are not in spData.
        - ``east``, ``north`` (miles), ``x``, ``y``, ``lon``, ``lat``: county seats.
        - ``L_id``, ``M_id``: Cressie and Read's groups of counties.
        - ``AREA``, ``PERIMETER``: in degrees.

    Notes
    -----
    From spData (CC0), which credits Cressie, *Statistics for Spatial Data* (1991), pp. 386-389.
    """
    return _load("nc_sids", "EPSG:4267")


def columbus() -> GeoDataFrame:
    """Load crime, income and housing in 49 neighbourhoods of Columbus, Ohio, in 1980.

    Returns
    -------
    geopandas.GeoDataFrame
        Neighbourhoods in arbitrary planar units, so with no CRS, and with the columns:

        - ``CRIME``: burglaries of homes and thefts of vehicles per 1,000 households.
        - ``INC``, ``HOVAL``: household income and house value, in thousands of dollars.
        - ``OPEN``, ``PLUMB``, ``DISCBD``: open space, the percentage of homes without plumbing,
          and the distance to the business district.
        - ``NSA``, ``NSB``, ``EW``, ``CP``: 1 for north (two versions), east and core.
        - ``X``, ``Y``: locations, in other units than the polygons.
        - ``POLYID``, ``NEIG``, ``NEIGNO``, ``COLUMBUS_``, ``COLUMBUS_I``: identifiers.
        - ``AREA``, ``PERIMETER``, and ``THOUS``, which is always 1000.

    Notes
    -----
    From spData (CC0), which credits Anselin, *Spatial Econometrics* (1988), table 12.1.
    """
    return _load("columbus", None)


def us_states() -> GeoDataFrame:
    """Load the 48 contiguous United States and the District of Columbia.

    Returns
    -------
    geopandas.GeoDataFrame
        States in longitude and latitude (NAD83), with the columns ``GEOID`` (text), ``NAME``,
        ``REGION``, ``AREA`` (square km), ``total_pop_10`` and ``total_pop_15`` (the population in
        2010 and 2015).

    Notes
    -----
    From spData (CC0), which credits the US Census Bureau and its American Community Survey.
    """
    return _load("us_states", "EPSG:4269")
