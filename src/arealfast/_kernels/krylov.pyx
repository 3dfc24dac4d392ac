"""Trace probes and the reduction of tall matrices. Sparse matrices have 32-bit indices."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from arealfast._kernels.runtime cimport Run, af_run, af_status, c_bool

cdef extern from "krylov/probes.h" nogil:
    enum: AF_PROBES

    ctypedef struct af_csr:
        int32_t n
        const int32_t *indptr
        const int32_t *indices
        const double *values

    ctypedef struct af_operator:
        double square_trace

    af_status af_operator_open(af_run *, const af_csr *, double, c_bool, const int32_t *, af_operator *)
    void af_operator_free(af_operator *)
    af_status af_probe_lanczos(af_run *, const af_operator *, const uint8_t *, int, double *, double *)
    af_status af_probe_moments(af_run *, const af_operator *, const uint8_t *, int, double *)
    af_status af_probe_differences(
        af_run *, const af_operator *, const double *, const uint8_t *, const double *, int, double *
    )

cdef extern from "krylov/tall_qr.h" nogil:
    ctypedef struct af_block:
        const double *values
        ptrdiff_t row_stride, column_stride
        int width
        const int32_t *indptr
        const int32_t *indices
        const double *weights

    ctypedef struct af_tall_shape:
        int shared, own, matrices

    af_status af_tall_qr(af_run *, int64_t, af_tall_shape, const af_block *, const double *, double *)

PROBES = AF_PROBES


cdef af_csr csr_of(matrix) except *:
    """The pointers are valid while the caller holds `matrix`."""
    cdef const int32_t[::1] indptr = matrix.indptr, indices = matrix.indices
    cdef const double[::1] values = matrix.data
    return af_csr(indptr.shape[0] - 1, &indptr[0], &indices[0], &values[0])


@cython.auto_pickle(False)
cdef class Operator:
    """A = unit * matrix, laid out for products. `order`, unless None, keeps neighbours close."""

    cdef af_operator c
    cdef bint is_symmetric

    def __init__(
        self, matrix, double unit, bint is_symmetric, const int32_t[::1] order, int workers
    ):
        cdef af_csr rows = csr_of(matrix)
        cdef const int32_t *sites = NULL
        if order is not None:
            sites = &order[0]
        self.is_symmetric = is_symmetric
        cdef Run run = Run(workers)
        with nogil:
            status = af_operator_open(&run.c, &rows, unit, is_symmetric, sites, &self.c)
        run.finish(status)

    def __dealloc__(self):
        af_operator_free(&self.c)

    @property
    def square_trace(self):
        return self.c.square_trace

    def lanczos(self, const uint8_t[::1] signs, int steps, int workers):
        result = np.empty((2, steps, AF_PROBES))
        cdef double[:, :, ::1] out = result
        cdef Run run = Run(workers)
        with nogil:
            status = af_probe_lanczos(
                &run.c, &self.c, &signs[0], steps, &out[0, 0, 0], &out[1, 0, 0]
            )
        run.finish(status)
        return result[0], result[1]

    def moments(self, const uint8_t[::1] signs, int count, int workers):
        result = np.empty(count)
        cdef double[::1] out = result
        cdef Run run = Run(workers)
        with nogil:
            status = af_probe_moments(&run.c, &self.c, &signs[0], count, &out[0])
        run.finish(status)
        return result

    def differences(
        self, const double[::1] scale, const uint8_t[::1] signs, const double[::1] coefficients,
        int workers,
    ):
        result = np.empty(AF_PROBES // 2 if self.is_symmetric else AF_PROBES)
        cdef double[::1] out = result
        cdef Run run = Run(workers)
        with nogil:
            status = af_probe_differences(
                &run.c, &self.c, &scale[0], &signs[0], &coefficients[0],
                <int>coefficients.shape[0] - 1, &out[0],
            )
        run.finish(status)
        return result


cdef af_block block_of(matrix, const double[:, :] values) except *:
    """The pointers are valid while the caller holds both arguments."""
    cdef af_block block
    cdef af_csr a
    block.values, block.width = &values[0, 0], values.shape[1]
    block.row_stride = values.strides[0] // <Py_ssize_t>sizeof(double)
    block.column_stride = values.strides[1] // <Py_ssize_t>sizeof(double)
    block.indptr, block.indices, block.weights = NULL, NULL, NULL
    if matrix is not None:
        a = csr_of(matrix)
        block.indptr, block.indices, block.weights = a.indptr, a.indices, a.values
    return block


def tall_qr(
    list blocks, int shared, int own, int matrices, const double[::1] row_scale, int workers
):
    cdef af_tall_shape shape = af_tall_shape(shared, own, matrices)
    cdef int64_t n = len(blocks[0][1])
    cdef unsigned char[::1] storage = bytearray(len(blocks) * sizeof(af_block))
    cdef af_block *described = <af_block *>&storage[0]
    for j, (matrix, values) in enumerate(blocks):
        described[j] = block_of(matrix, values)
    cdef const double *scale = NULL
    if row_scale is not None:
        scale = &row_scale[0]
    result = np.empty((shared + own, shared + own * matrices))
    cdef double[:, ::1] out = result
    cdef Run run = Run(workers)
    with nogil:
        status = af_tall_qr(&run.c, n, shape, described, scale, &out[0, 0])
    run.finish(status)
    return result
