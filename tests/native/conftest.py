import gc

import pytest
from support.native_calls import CALLS


@pytest.fixture(scope="module")
def no_old_garbage():
    """Old garbage would offset a leak when it went, and old objects make collections slow."""
    for call in CALLS.values():
        call.prepare(call.small)
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()
