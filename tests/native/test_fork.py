import multiprocessing
import sys

import numpy as np
import pytest
from support.native_calls import CALLS


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere, forking is unsafe or absent.")
@pytest.mark.filterwarnings("ignore:The chains have not mixed", "ignore:This process .* is multi")
def test_calls_work_in_a_child_forked_after_threads_have_run():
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
