"""Trace probes and the reduction of tall matrices. Sparse matrices have 32-bit indices."""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from arealfast._kernels.runtime cimport Run, af_run, af_status, c_bool

cdef extern from "krylov/probes.h" nogil:
    enum: AF_PROBES

    ctypedef struct af_operator:
        int32_t n
        const int32_t *indptr
        const int32_t *indices
        const double *values
        double unit

    af_status af_probe_lanczos(af_run *, const af_operator *, const uint8_t *, int, double *, double *)
    af_status af_probe_moments(af_run *, const af_operator *, const uint8_t *, int, double *)
    af_status af_probe_differences(
        af_run *, const af_operator *, const af_operator *, const double *, const uint8_t *,
        const double *, int, c_bool, double *,
    )

cdef extern from "krylov/tall_qr.h" nogil:
    ctypedef struct af_column:
        const double *first
        ptrdiff_t stride

    af_status af_tall_qr(af_run *, int64_t, int, const af_column *, const double *, double *)

cdef extern from "krylov/colouring.h" nogil:
    af_status af_spread_colours(af_run *, int32_t, const int32_t *, const int32_t *, int32_t, int32_t *)

PROBES = AF_PROBES


cdef af_operator operator_of(matrix, double unit):
    """The pointers are valid while the caller holds `matrix`."""
    cdef const int32_t[::1] indptr = matrix.indptr, indices = matrix.indices
    cdef const double[::1] values = matrix.data
    cdef af_operator a
    a.n, a.unit = indptr.shape[0] - 1, unit
    a.indptr, a.indices, a.values = &indptr[0], &indices[0], &values[0]
    return a


def lanczos(matrix, double unit, const uint8_t[::1] signs, int steps, int workers):
    cdef af_operator a = operator_of(matrix, unit)
    result = np.empty((2, steps, AF_PROBES))
    cdef double[:, :, ::1] out = result
    cdef Run run = Run(workers)
    with nogil:
        status = af_probe_lanczos(&run.c, &a, &signs[0], steps, &out[0, 0, 0], &out[1, 0, 0])
    run.finish(status)
    return result[0], result[1]


def moments(matrix, double unit, const uint8_t[::1] signs, int count, int workers):
    cdef af_operator a = operator_of(matrix, unit)
    result = np.empty(count)
    cdef double[::1] out = result
    cdef Run run = Run(workers)
    with nogil:
        status = af_probe_moments(&run.c, &a, &signs[0], count, &out[0])
    run.finish(status)
    return result


def differences(
    first, second, double unit, const double[::1] scale, const uint8_t[::1] signs,
    const double[::1] coefficients, bint chebyshev, int workers,
):
    cdef af_operator a = operator_of(first, unit), b = operator_of(second, unit)
    result = np.empty(AF_PROBES)
    cdef double[::1] out = result
    cdef Run run = Run(workers)
    with nogil:
        status = af_probe_differences(
            &run.c, &a, &b, &scale[0], &signs[0], &coefficients[0],
            <int>coefficients.shape[0] - 1, chebyshev, &out[0],
        )
    run.finish(status)
    return result


def tall_qr(blocks, const double[::1] row_scale, int workers):
    cdef int width = sum([item.shape[1] for item in blocks]), filled = 0, j
    cdef int64_t n = len(blocks[0])
    cdef unsigned char[::1] storage = bytearray(width * sizeof(af_column))
    cdef af_column *columns = <af_column *>&storage[0]
    cdef const double[:, :] block
    for block in blocks:
        for j in range(block.shape[1]):
            columns[filled].first = &block[0, j]
            columns[filled].stride = block.strides[0] // <Py_ssize_t>sizeof(double)
            filled += 1
    cdef const double *scale = NULL
    if row_scale is not None:
        scale = &row_scale[0]
    result = np.empty((width, width))
    cdef double[:, ::1] out = result
    cdef Run run = Run(workers)
    with nogil:
        status = af_tall_qr(&run.c, n, width, columns, scale, &out[0, 0])
    run.finish(status)
    return result


def spread_colours(const int32_t[::1] indptr, const int32_t[::1] indices, int32_t count):
    cdef int32_t n = indptr.shape[0] - 1
    result = np.empty(n, np.int32)
    cdef int32_t[::1] out = result
    cdef Run run = Run(1)
    with nogil:
        status = af_spread_colours(&run.c, n, &indptr[0], &indices[0], count, &out[0])
    run.finish(status)
    return result
