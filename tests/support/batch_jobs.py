"""Functions that executors' worker processes can import."""

import os
import uuid
from types import SimpleNamespace

import threadpoolctl

import arealfast as af


class Stamped:
    """Gets a new stamp each time that it is unpickled."""

    def __init__(self):
        self.stamp = uuid.uuid4()

    def __reduce__(self):
        return Stamped, ()


def describe(shared, batch, threads):
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    blas_threads = max((library["num_threads"] for library in libraries), default=1)
    return SimpleNamespace(
        batch=batch, stamp=shared.stamp, pid=os.getpid(), threads=threads, blas_threads=blas_threads
    )


def divide(shared, batch, threads):
    return shared / batch


def moran_or_die(shared, column, threads):
    """End this worker's process, the first time that column 7 comes up."""
    y, w, marker = shared
    if column == 7 and not marker.exists():
        marker.touch()
        os._exit(1)
    return af.moran(y[:, column], w, 49, rng=1, workers=threads).simulated
