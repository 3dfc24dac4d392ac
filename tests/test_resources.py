import pytest
import threadpoolctl

import arealfast as af
from arealfast._resources import require_memory, resolve_workers


@pytest.mark.parametrize("user_api", [None, "openmp"])
def test_default_workers_follow_the_environment_and_threadpoolctl(monkeypatch, user_api):
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert resolve_workers(None) == 5
    with threadpoolctl.threadpool_limits(1, user_api=user_api):
        assert resolve_workers(None) == 1
        assert resolve_workers(3) == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert resolve_workers(None) == 4


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_bad_worker_counts_are_named(workers):
    with pytest.raises(af.ArealError, match="workers"):
        resolve_workers(workers)


def test_a_request_beyond_memory_is_refused_with_its_size():
    with pytest.raises(af.ArealError, match=r"The factor would need about 1,000,000\.0 GB.*Less"):
        require_memory(1e15, "The factor", "Less, please.")
