"""Running out of memory and Ctrl-C, at each step of each kernel."""

import gc
import math
from functools import partial

import numpy as np
import pytest
from support.disturbances import CTRL_C, NO_MEMORY, assert_holds_at_most
from support.native_calls import every_call

from arealfast._kernels import runtime

pytestmark = pytest.mark.usefixtures("no_old_garbage")


def spread(count, most):
    """Return all of the steps 1 to `count`, or `most` of them at even distances."""
    if count <= most:
        return range(1, count + 1)
    return [1 + count * (2 * k + 1) // (2 * most) for k in range(most)]


@pytest.fixture
def check_recovery(request):
    def check(call, size, workers, disturbance, most_steps):
        """The error reaches the caller, the same objects then work, and nothing leaks."""
        count, expected = disturbance.count_steps(partial(call.prepare(size), workers))
        gc.collect()
        held = runtime.live_allocations()
        steps = spread(count, count if request.config.getoption("thorough") else most_steps)
        struck = 0
        for step in steps:
            run = call.prepare(size)
            struck += disturbance.strike(step, partial(run, workers))
            np.testing.assert_equal(run(workers), expected)
            del run
            assert_holds_at_most(held, f"step {step} leaks")
        # How many steps fall to the calling thread varies when there are others.
        assert struck == len(steps) or workers > 1
        return struck

    return check


@every_call
def test_every_allocation_may_fail(call, check_recovery):
    check_recovery(call, call.small, 1, NO_MEMORY, most_steps=math.inf)


@every_call
def test_ctrl_c_stops_the_call(call, check_recovery):
    assert check_recovery(call, call.small, 1, CTRL_C, most_steps=8) > 0


@every_call
@pytest.mark.parametrize("disturbance", [NO_MEMORY, CTRL_C], ids=["no_memory", "ctrl_c"])
def test_threads_stop_together(call, disturbance, check_recovery):
    check_recovery(call, call.threaded, 3, disturbance, most_steps=2)
