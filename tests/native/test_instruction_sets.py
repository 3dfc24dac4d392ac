import numpy as np
import pytest
from support.native_calls import every_call

from arealfast._kernels import runtime


@pytest.mark.parametrize("instruction_set", runtime.instruction_sets()[:-1], indirect=True)
@every_call
def test_the_portable_kernels_agree_with_the_fastest(call, instruction_set):
    portable = call.prepare(call.threaded)(2)
    runtime.use_instruction_set(runtime.instruction_sets()[-1])
    for found, expected in zip(call.prepare(call.threaded)(2), portable, strict=True):
        scale = np.abs(expected).max()
        np.testing.assert_allclose(found, expected, rtol=0, atol=call.tolerance * scale)
