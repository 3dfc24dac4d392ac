import matplotlib.pyplot as plt
import pytest

import arealfast as af


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def nc():
    return af.datasets.nc_sids().set_index("NAME")


@pytest.fixture(scope="module")
def w(nc):
    return af.Weights.contiguity(nc).standardize("row")
