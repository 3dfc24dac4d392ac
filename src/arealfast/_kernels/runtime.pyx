"""The context that every binding passes to C, and the one place where a status becomes an error."""

from cpython.exc cimport PyErr_CheckSignals, PyErr_SetInterrupt

from arealfast._errors import SizeError
from arealfast._progress import stop_if_abandoned

cdef extern from "runtime/isa.h":
    c_bool af_avx2_usable()

cdef af_ledger ledger
cdef int64_t interrupt_countdown = 0
cdef bint use_avx2 = af_avx2_usable()


cdef c_bool poll_python(void *host, int64_t progress) noexcept with gil:
    global interrupt_countdown
    cdef Run run = <Run>host
    if interrupt_countdown > 0:
        interrupt_countdown -= 1
        if interrupt_countdown == 0:
            PyErr_SetInterrupt()
    try:
        PyErr_CheckSignals()
        run.report(progress)
    except BaseException as error:
        run.error = error
        return True
    return False


cdef class Run:
    """One call into C: pass `&run.c` without the GIL, then give the status to `run.finish`.

    `advance(units)` is told of the work that the kernel counts with `af_advance`.
    """

    def __cinit__(self, int workers=1, advance=None):
        self.c.workers = max(workers, 1)
        self.c.avx2 = use_avx2
        self.c.ledger = &ledger
        self.c.poll = poll_python
        self.c.host = <void *>self
        self.c.polls_always = interrupt_countdown > 0
        self.advance = advance

    def __dealloc__(self):
        af_run_end(&self.c)

    cdef int report(self, int64_t progress) except -1:
        stop_if_abandoned()
        if self.advance is not None and progress > self.reported:
            self.advance(progress - self.reported)
            self.reported = progress
        return 0

    cdef int finish(self, af_status status) except -1:
        with nogil:
            af_run_end(&self.c)
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        if status == AF_NO_MEMORY:
            raise MemoryError("arealfast ran out of memory. Free some, or use fewer workers.")
        if status == AF_TOO_LARGE:
            raise SizeError("This problem has more entries than arealfast can index. Split it up.")
        return self.report(self.c.progress)


def instruction_sets():
    """Return the kernel variants that this machine can run, the fastest last."""
    return ("baseline", "avx2") if af_avx2_usable() else ("baseline",)


def instruction_set():
    """Return the kernel variant in use."""
    return "avx2" if use_avx2 else "baseline"


def use_instruction_set(name):
    """Force one of `instruction_sets()`, for tests and benchmarks."""
    global use_avx2
    if name not in instruction_sets():
        raise ValueError(f"This machine runs {instruction_sets()}, not {name!r}.")
    use_avx2 = name == "avx2"


def live_allocations():
    """Return the number of blocks that the C core holds."""
    return ledger.live_blocks


def fail_allocation(int64_t countdown):
    """Make the C allocation that many from now fail (0: none). Return what was left to count."""
    cdef int64_t left = ledger.failure_countdown
    ledger.failure_countdown = countdown
    return left


def press_ctrl_c(int64_t countdown):
    """Press it at a kernel's look for it that many from now (0: never). Return what was left."""
    global interrupt_countdown
    left, interrupt_countdown = interrupt_countdown, countdown
    return left
