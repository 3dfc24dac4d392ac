"""Every kernel on threads: ours and Python's. `make races` runs this file."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.native_calls import every_call


@pytest.fixture
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@every_call
def test_results_do_not_depend_on_workers(call):
    alone, together = (call.prepare(call.threaded)(workers) for workers in (1, 3))
    np.testing.assert_equal(together, alone)


@every_call
def test_python_threads_share_objects_that_have_nothing_cached(call, frequent_switches):
    expected, shared = call.prepare(call.threaded)(1), call.prepare(call.threaded)
    barrier = threading.Barrier(3)

    def use(workers):
        barrier.wait()
        return shared(workers)

    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_equal(list(pool.map(use, [1, 2, 1])), 3 * [expected])
