"""Make a call run out of memory, or meet Ctrl-C, at a chosen step of its C code."""

import gc
from collections.abc import Callable
from dataclasses import dataclass

from arealfast._kernels import runtime

_NEVER = 10**15


@dataclass(frozen=True)
class Disturbance:
    arm: Callable[[int], int]
    error: type[BaseException]

    def count_steps(self, call):
        """Return the number of steps at which the call could be disturbed, and its result."""
        self.arm(_NEVER)
        try:
            result = call()
        finally:
            left = self.arm(0)
        return _NEVER - left, result

    def strike(self, step, call):
        """Tell whether the call got as far as `step`. If it did, it must have raised the error."""
        self.arm(step)
        try:
            call()
        except self.error:
            return True
        finally:
            left = self.arm(0)
        assert left > 0, f"step {step} raised no {self.error.__name__}"
        return False


NO_MEMORY = Disturbance(runtime.fail_allocation, MemoryError)
CTRL_C = Disturbance(runtime.press_ctrl_c, KeyboardInterrupt)


def assert_holds_at_most(blocks, message):
    if runtime.live_allocations() > blocks:
        gc.collect()
    assert runtime.live_allocations() <= blocks, message
