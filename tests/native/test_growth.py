import gc
import sys

import numpy as np
import pytest
from support.native_calls import every_call

from arealfast._kernels import runtime

pytestmark = pytest.mark.usefixtures("no_old_garbage")
clear_name_cache = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


@every_call
def test_repeating_a_call_grows_nothing(call):
    kept = call.prepare(call.small)
    # Blocks of the C core, and of Python: each array that is kept has one there.
    in_c, in_python = np.zeros((2, 100), np.int64)
    for turn in range(len(in_c)):
        kept(2)
        call.prepare(call.small)(2)
        clear_name_cache()
        gc.collect()
        in_c[turn], in_python[turn] = runtime.live_allocations(), sys.getallocatedblocks()
        assert in_c[turn] == in_c[0]
        # Caches of Python's and NumPy's own fill for a while, but a leak never lets up.
        if turn >= 3 and in_python[turn] <= in_python[turn - 3]:
            return
    pytest.fail(f"Python's blocks grow by {np.diff(in_python)}")
