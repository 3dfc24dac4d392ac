import gc
import itertools

import pytest
from hypothesis import HealthCheck, settings

from arealfast._kernels import runtime

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(params=runtime.instruction_sets())
def instruction_set(request):
    """Run a test on each kernel variant that this machine has."""
    before = runtime.instruction_set()
    runtime.use_instruction_set(request.param)
    yield request.param
    runtime.use_instruction_set(before)


@pytest.fixture
def fail_each_allocation():
    """Fail every C allocation of a call in turn, then return the call's undisturbed result."""

    def sweep(call):
        gc.collect()
        for countdown in itertools.count(1):
            held = runtime.live_allocations()
            runtime.fail_allocation(countdown)
            try:
                result = call()
            except MemoryError:
                pass
            else:
                assert runtime.fail_allocation(0) > 0, f"failure {countdown} went unreported"
                assert countdown > 1, "the call allocates nothing in C"
                return result
            finally:
                runtime.fail_allocation(0)
            if runtime.live_allocations() > held:
                gc.collect()
            assert runtime.live_allocations() <= held, f"failure {countdown} leaks"

    return sweep
