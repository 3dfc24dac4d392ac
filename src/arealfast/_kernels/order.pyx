"""Binding of the fill-reducing ordering."""

from libc.stdint cimport int32_t

from arealfast._kernels.runtime cimport Run, af_run, af_status

cdef extern from "order/order.h" nogil:
    ctypedef struct af_order_graph:
        int32_t n
        const int32_t *start
        const int32_t *neighbors

    af_status af_fill_reducing_order(
        af_run *run, const af_order_graph *graph, const double *coordinates, int dimensions,
        int32_t *order,
    )


def fill_order(
    const int32_t[::1] indptr,
    const int32_t[::1] indices,
    const double[:, ::1] coordinates,
    int32_t[::1] order,
    int workers,
):
    """Write an elimination order of a graph with at least one link into `order`."""
    cdef af_order_graph graph = af_order_graph(<int32_t>order.shape[0], &indptr[0], &indices[0])
    cdef const double *points = NULL
    cdef int dimensions = 0
    if coordinates is not None:
        points, dimensions = &coordinates[0, 0], <int>coordinates.shape[1]
    cdef Run run = Run(workers)
    cdef af_status status
    with nogil:
        status = af_fill_reducing_order(&run.c, &graph, points, dimensions, &order[0])
    run.finish(status)
