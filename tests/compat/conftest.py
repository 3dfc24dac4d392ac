import sys

import pytest

from arealfast import compat

# PySAL gives the same draws without numba, and then spends no time compiling.
sys.modules.setdefault("numba", None)


@pytest.fixture
def patched():
    compat.patch()
    yield
    compat.unpatch()
