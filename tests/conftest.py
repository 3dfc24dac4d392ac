import gc
import itertools
import signal

import pytest
from hypothesis import HealthCheck, settings
from support.disturbances import NO_MEMORY, assert_holds_at_most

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

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="in tests/native, disturb every step of every call"
    )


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
        results = []
        for step in itertools.count(1):
            held = runtime.live_allocations()
            if not NO_MEMORY.strike(step, lambda: results.append(call())):
                assert step > 1, "the call allocates nothing in C"
                return results[0]
            assert_holds_at_most(held, f"failure {step} leaks")

    return sweep
