import pytest

from bench import calibration


@pytest.mark.parametrize("name", calibration.CASES)
def test_true_values_have_uniform_ranks(name):
    for quantity, ranks in calibration.ranks(name, replications=40, thin=5).items():
        assert calibration.uniformity(ranks) > 1e-4, quantity


def test_the_check_notices_biased_and_overconfident_ranks():
    assert calibration.uniformity(list(range(20)) * 2) < 1e-4
    assert calibration.uniformity([0, 3, 46, 49] * 10) < 1e-4
