"""What reading a model's data costs, beside the whole fit."""

from functools import partial

import numpy as np

from bench import Faster, Ours, Workload, inputs
from bench.workloads.fits import PLAIN


def lattice_weights(data, ids=None):
    import arealfast as af

    return af.Weights(af.Weights.lattice((data["side"],) * 2), ids).standardize("row")


def _checksum(y, X):
    """It changes if any row is out of place."""
    return {"checksum": np.arange(len(y)) @ np.column_stack([y, X])}


def _in_place(data, answers):
    np.testing.assert_allclose(
        answers["checksum"], _checksum(data["y"], data["X"])["checksum"], 1e-9
    )


def read(shuffled, data, clock):
    import pandas as pd

    from arealfast._data import Gaps, Regressors, read_regression

    y, X, ids = data["y"], data["X"], None
    if shuffled:
        rng = np.random.default_rng(0)
        ids = rng.choice(10**11, len(y), replace=False)
        table = pd.DataFrame(np.column_stack([y, X]), ids).iloc[rng.permutation(len(y))]
        y, X = table[0], table[table.columns[1:]]
    sites = lattice_weights(data, ids)._sites
    with clock:
        rows = read_regression(sites, y, X, Gaps())
        y, design = rows["y"].vector(), Regressors.of(rows, intercept=True)
    return _checksum(y, design.values[:, 1:])


WORKLOADS = [
    Workload(
        name="reading",
        description="Reading, checking and copying y and X, from arrays or from a shuffled frame "
        "with 11-digit ids, beside a whole SAR fit on a size x size lattice.",
        inputs=inputs.lattice_regression,
        small=30,
        sizes=[1000],
        dimensions=2,
        contenders=[
            PLAIN,
            Ours("read-arrays", partial(read, False), check=_in_place),
            Ours("read-frame", partial(read, True), check=_in_place),
        ],
        agree={},
        targets=[
            Faster(ours="read-arrays", than="plain", size=1000, target=20),
            Faster(ours="read-frame", than="plain", size=1000, target=4),
        ],
    )
]
