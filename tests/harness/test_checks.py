"""The checks that stand in for peers must pass right answers and refuse wrong ones."""

import contextlib

import numpy as np
import pytest

from bench import inputs
from bench.agreement import summit
from bench.harness.workload import discover

WORKLOADS = discover()


@pytest.mark.parametrize(
    ("name", "size", "keys"),
    [
        ("sar-lattice", 20, ["rho", "rho_se", "beta", "bse", "llf"]),
        ("hard-gaps", 20, ["predictions"]),
        ("panel-fixed", 100, ["rho", "beta", "llf"]),
        ("panel-random", 100, ["rho", "bse", "llf"]),
        ("geary", 200, ["statistic", "variance", "spread"]),
        ("read-gwt", 50, ["indices", "weights"]),
        ("knn-uniform", 50, ["indices"]),
        ("bayes-vecchia", 300, ["llf", "nugget"]),
    ],
)
def test_a_check_refuses_each_spoilt_answer(name, size, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours, data = WORKLOADS[name].contenders[0], WORKLOADS[name].inputs(size)
    answers = ours.run(data, contextlib.nullcontext())
    ours.check(data, answers)
    for key in keys:
        with pytest.raises(AssertionError):
            ours.check(data, answers | {key: 0.6 * np.asarray(answers[key])})


def test_small_lattices_give_the_likelihood_of_a_large_one():
    data = inputs.lattice_regression(90)
    given = data["graph"], data["y"], data["X"], {"ar": 0.7}
    direct, extrapolated = (summit.profile(*given, side=side)["llf"] for side in (None, 90))
    assert extrapolated == pytest.approx(direct, rel=1e-13)
