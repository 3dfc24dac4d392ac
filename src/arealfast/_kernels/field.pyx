"""Passes over the links of weights. Matrices are canonical `csr_array`s with 32-bit indices."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

from arealfast._kernels.runtime cimport Run, af_run, af_status, c_bool

cdef extern from "field/links.h" nogil:
    ctypedef struct af_links:
        int32_t n
        const int32_t *indptr
        const int32_t *indices
        const double *values

    ctypedef struct af_link_survey:
        double least_weight, greatest_weight, least_sum, greatest_sum
        int32_t first_self_link

    af_link_survey af_survey_links(const af_links *w)
    af_status af_mirror_links(
        af_run *run, const af_links *w, const double *scale, double tolerance, double *symmetric,
        int32_t *pair)
    af_status af_walk_links(
        af_run *run, const af_links *w, int32_t *component, int32_t *depth, double *log_scale)
    void af_link_periods(
        const af_links *w, const int32_t *component, const int32_t *depth, int32_t *period)
    c_bool af_links_fit_grid(const af_links *w, const int32_t *shape, int most_axes, c_bool torus)

cdef extern from "field/product.h" nogil:
    ctypedef struct af_stencil:
        pass

    ctypedef struct af_stage:
        af_links w
        const af_stencil *stencils
        int32_t stencil_count, bandwidth
        double coefficient, factor
        const double *scale

    enum: AF_SHORTEST_STENCIL
    int32_t af_find_stencils(const af_links *w, af_stencil *stencils, int32_t *bandwidth)
    af_status af_apply_stages(
        af_run *run, const af_stage *first, const af_stage *second, int64_t columns,
        const double *x, double *out, c_bool *finite)

cdef extern from "field/entries.h" nogil:
    af_status af_product_entries(
        af_run *run, const af_links *left, const af_links *middle, const af_links *right,
        const af_links *wanted, double *out)

cdef extern from "field/moments.h" nogil:
    af_status af_moment_sums(
        af_run *run, const af_links *w, const af_links *transposed, const double *v, double *out)


cdef af_links links_of(matrix) except *:
    """The pointers last as long as `matrix` keeps its arrays."""
    cdef const int32_t[::1] indptr = matrix.indptr, indices = matrix.indices
    cdef const double[::1] values = matrix.data
    return af_links(indptr.shape[0] - 1, &indptr[0], &indices[0], &values[0])


cdef inline double *start_of(const double[::1] array):
    return NULL if array is None else <double *>&array[0]


def survey(matrix):
    """Return the extreme weights and absolute row sums, and the first site linked to itself."""
    cdef af_links w = links_of(matrix)
    cdef af_link_survey found
    with nogil:
        found = af_survey_links(&w)
    return found


def mirror(
    matrix, const double[::1] scale, double tolerance, double[::1] symmetric=None, int workers=1
):
    """Return a pair with w_ij / k_i != w_ji / k_j, or else fill `symmetric` and return None."""
    cdef af_links w = links_of(matrix)
    cdef const double *k = start_of(scale)
    cdef double *values = start_of(symmetric)
    cdef int32_t pair[2]
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_mirror_links(&run.c, &w, k, tolerance, values, pair)
    run.finish(status)
    return None if pair[0] < 0 else (pair[0], pair[1])


def walk(matrix, double[::1] log_scale=None):
    """Return each site's component and depth in a breadth-first walk, and fill `log_scale`."""
    cdef af_links w = links_of(matrix)
    components, depths = np.empty(w.n, np.int32), np.empty(w.n, np.int32)
    cdef int32_t[::1] component = components, depth = depths
    cdef double *logs = start_of(log_scale)
    cdef Run run = Run()
    cdef af_status status
    with nogil:
        status = af_walk_links(&run.c, &w, &component[0], &depth[0], logs)
    run.finish(status)
    return components, depths


def periods(matrix, const int32_t[::1] component, const int32_t[::1] depth):
    """Return the period of each strongly connected component of a walk; 0 without links."""
    cdef af_links w = links_of(matrix)
    result = np.zeros(np.max(component) + 1, np.int32)
    cdef int32_t[::1] period = result
    with nogil:
        af_link_periods(&w, &component[0], &depth[0], &period[0])
    return result


def fits_grid(matrix, shape, int most_axes, bint torus):
    """Tell whether every link is a step on a grid of three axes."""
    cdef af_links w = links_of(matrix)
    cdef int32_t lengths[3]
    cdef bint fits
    lengths[:] = shape
    with nogil:
        fits = af_links_fit_grid(&w, lengths, most_axes, torus)
    return fits


cdef class Multiplier:
    """A matrix with its stencils, ready for `apply_stages`."""

    cdef af_stage stage
    cdef object matrix
    cdef object stencils

    def __cinit__(self, matrix):
        self.matrix, self.stage.w = matrix, links_of(matrix)
        self.stencils = np.empty((self.stage.w.n // AF_SHORTEST_STENCIL + 1, 2), np.int32)
        cdef int32_t[:, ::1] ends = self.stencils
        cdef af_stencil *stencils = <af_stencil *>&ends[0, 0]
        with nogil:
            self.stage.stencil_count = af_find_stencils(
                &self.stage.w, stencils, &self.stage.bandwidth)
        self.stage.stencils = stencils


cdef af_stage stage_of(tuple parts) except *:
    cdef Multiplier multiplier = parts[0]
    cdef af_stage stage = multiplier.stage
    stage.coefficient, stage.factor, stage.scale = parts[1], parts[2], start_of(parts[3])
    return stage


def apply_stages(first, second, const double[:, ::1] x, double[:, ::1] out, int workers):
    """Apply one or two (multiplier, coefficient, factor, scale); tell whether `out` is finite."""
    cdef af_stage stages[2]
    stages[0] = stage_of(first)
    cdef af_stage *then = NULL
    if second is not None:
        stages[1] = stage_of(second)
        then = &stages[1]
    cdef c_bool finite = False
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_apply_stages(&run.c, stages, then, x.shape[1], &x[0, 0], &out[0, 0], &finite)
    run.finish(status)
    return finite


def product_entries(left, middle, right, wanted, int workers):
    """Return left @ middle @ right.T at the entries of `wanted`; `middle` may be None."""
    cdef af_links a = links_of(left), b, c = links_of(right), pattern = links_of(wanted)
    cdef af_links *between = NULL
    if middle is not None:
        b = links_of(middle)
        between = &b
    result = np.empty(wanted.nnz)
    cdef double *out = start_of(result)
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_product_entries(&run.c, &a, between, &c, &pattern, out)
    run.finish(status)
    return result


def moment_sums(matrix, transposed, const double[::1] v, int workers):
    """Return, for each i, the sums over j < i of v_j (G^2, G S, S^2)_ij; G = W'W, S = W + W'."""
    cdef af_links w = links_of(matrix), t = links_of(transposed)
    result = np.empty((w.n, 3))
    cdef double[:, ::1] out = result
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_moment_sums(&run.c, &w, &t, &v[0], &out[0, 0])
    run.finish(status)
    return result
