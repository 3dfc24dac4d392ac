from libc.stdint cimport int64_t

cdef extern from "<stdbool.h>":
    ctypedef bint c_bool "bool"

cdef extern from "runtime/run.h" nogil:
    ctypedef enum af_status:
        AF_OK
        AF_NO_MEMORY
        AF_INTERRUPTED
        AF_TOO_LARGE

    ctypedef struct af_ledger:
        int64_t live_blocks
        int64_t failure_countdown

    ctypedef struct af_run:
        int workers
        c_bool avx2
        af_ledger *ledger
        c_bool (*poll)(void *host, int64_t progress) noexcept
        void *host
        c_bool polls_always
        int64_t progress

    void af_run_end(af_run *run)

cdef extern from "runtime/memory.h" nogil:
    void af_free(void *block)


cdef class Run:
    cdef af_run c
    cdef object advance
    cdef object error
    cdef int64_t reported

    cdef int report(self, int64_t progress) except -1
    cdef int finish(self, af_status status) except -1
