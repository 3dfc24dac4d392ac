"""The short form of `python -m bench.agreement`, and proof that its checks can fail."""

from dataclasses import replace

import pytest

from bench.agreement.cases import case
from bench.agreement.checks import faults
from bench.harness.child import Clock
from bench.harness.workload import discover


@pytest.mark.parametrize("seed", [seed for seed in range(18) if seed != 10])  # 10 is large
def test_random_fits_agree_with_dense_algebra(seed):
    assert faults(case(seed)) == []


def test_a_fit_beside_the_maximum_is_noticed():
    right = case(2)
    held = replace(right, fit_options=right.fit_options | {"fixed": {"rho": right.fit().rho * 0.9}})
    assert {fault.partition(":")[0] for fault in faults(held)} == {"maximum", "errors"}


@pytest.mark.parametrize("name", ["hard-gaps", "hard-noisy-car", "hard-sac"])
def test_timed_fits_pass_their_check_and_moved_ones_do_not(name):
    workload = discover()[name]
    data, contender = workload.inputs(30), workload.contenders[0]
    answers = contender.run(data, Clock())
    contender.check(data, answers)
    with pytest.raises(AssertionError):
        contender.check(data, answers | {"rho": answers["rho"] * 0.999})
