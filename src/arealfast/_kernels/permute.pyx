"""Bindings to csrc/permute, whose headers describe the arrays. No array may be empty."""

from libc.stdint cimport int32_t, int64_t, uint64_t

from arealfast._kernels.runtime cimport Run, af_run, af_status

cdef extern from "permute/global.h" nogil:
    ctypedef struct af_links:
        int32_t n
        const int32_t *indptr
        const int32_t *indices
        const double *weights

    ctypedef enum af_form:
        AF_PRODUCT
        AF_DIFFERENCE

    ctypedef struct af_pairs:
        int32_t n
        int64_t count
        int32_t *ends
        double *weights
        int32_t *sites
        int32_t *slots

    ctypedef struct af_columns:
        int64_t count
        const double *values
        int64_t row_step
        int64_t column_step
        const int64_t *starts
        const int32_t *rows

    ctypedef struct af_slot_sums:
        pass

    ctypedef struct af_observed:
        pass

    af_status af_fold(af_run *, const af_links *, double, af_pairs *, af_slot_sums *)
    af_status af_observe(
        af_run *, const af_pairs *, af_form, const af_columns *, af_observed *, double *
    )
    af_status af_permute(
        af_run *, const af_pairs *, int64_t, const int32_t *, const double *, uint64_t, int64_t,
        double *
    )

PRODUCT = <int>AF_PRODUCT
DIFFERENCE = <int>AF_DIFFERENCE


cdef af_links as_links(matrix) except *:
    cdef const int32_t[::1] indptr = matrix.indptr, indices = matrix.indices
    cdef const double[::1] weights = matrix.data
    return af_links(len(indptr) - 1, &indptr[0], &indices[0], &weights[0])


cdef af_pairs as_pairs(pairs) except *:
    cdef int32_t[:, ::1] ends = pairs.ends
    cdef double[::1] weights = pairs.weights
    cdef int32_t[::1] sites = pairs.sites, slots = pairs.slots
    return af_pairs(len(sites), len(weights), &ends[0, 0], &weights[0], &sites[0], &slots[0])


def fold(matrix, double scale, pairs, double[:, ::1] sums):
    """Fill the arrays of `pairs`, and return the number of pairs."""
    cdef af_links links = as_links(matrix)
    cdef af_pairs folded = as_pairs(pairs)
    cdef Run run = Run()
    cdef af_status status
    with nogil:
        status = af_fold(&run.c, &links, scale, &folded, <af_slot_sums *>&sums[0, 0])
    run.finish(status)
    return folded.count


def observe(
    pairs, int form, const double[:, :] values, const int64_t[::1] starts,
    const int32_t[::1] rows, double[:, ::1] observed, double[:, ::1] centred, int workers,
):
    """Dense `values` are (n, m); sparse ones are (entries, 1), with `starts` and `rows`."""
    cdef af_pairs folded = as_pairs(pairs)
    cdef af_columns columns = af_columns(
        len(observed), &values[0, 0], values.strides[0] // 8, values.strides[1] // 8, NULL, NULL
    )
    if starts is not None:
        columns.starts, columns.rows = &starts[0], &rows[0]
    cdef double *kept = NULL if centred is None else &centred[0, 0]
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_observe(
            &run.c, &folded, <af_form>form, &columns, <af_observed *>&observed[0, 0], kept
        )
    run.finish(status)


def simulate(
    pairs, const int32_t[::1] forms, const double[:, ::1] values, uint64_t key,
    double[:, ::1] sums, int workers, advance,
):
    cdef af_pairs folded = as_pairs(pairs)
    cdef Run run = Run(workers, advance)
    cdef af_status status
    with nogil:
        status = af_permute(
            &run.c, &folded, sums.shape[0], &forms[0], &values[0, 0], key, sums.shape[1],
            &sums[0, 0],
        )
    run.finish(status)
