"""Every kernel on threads: ours, Python's, and after a fork. `make races` runs this file."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.native_calls import CALLS, every_call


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


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere, forking is unsafe or absent.")
@pytest.mark.filterwarnings("ignore:The chains have not mixed", "ignore:This process .* is multi")
def test_calls_work_in_a_forked_child():
    inherited = {name: call.prepare(call.threaded) for name, call in CALLS.items()}
    expected = {name: run(2) for name, run in inherited.items()}

    def repeat():
        for name, call in CALLS.items():
            for run in (inherited[name], call.prepare(call.threaded)):
                np.testing.assert_equal(run(2), expected[name], name)

    child = multiprocessing.get_context("fork").Process(target=repeat, daemon=True)
    child.start()
    child.join(300)
    assert child.exitcode == 0
