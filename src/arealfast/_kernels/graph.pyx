"""Builders of neighbour graphs. Callers allocate the outputs whose size they can know."""

from libc.stdint cimport int32_t

from arealfast._kernels.runtime cimport Run, af_run, af_status, c_bool

cdef extern from "graph/lattice.h" nogil:
    ctypedef struct af_lattice:
        int32_t shape[3]
        c_bool wraps[3]
        int dimensions
        int step_count
        const int32_t *steps
        const int32_t *sites

    af_status af_lattice_count(af_run *, const af_lattice *, int32_t *)
    af_status af_lattice_fill(af_run *, const af_lattice *, const int32_t *, int32_t *, double *)


cdef class Grid:
    """The cells of a lattice and the steps between neighbours, padded to three dimensions."""

    cdef af_lattice c
    cdef object arrays

    def __init__(self, shape, wraps, const int32_t[:, ::1] steps, const int32_t[::1] sites):
        padding = 3 - len(shape)
        for axis in range(3):
            self.c.shape[axis] = 1 if axis < padding else shape[axis - padding]
            self.c.wraps[axis] = axis >= padding and wraps[axis - padding]
        self.c.dimensions = len(shape)
        self.c.step_count = steps.shape[0]
        self.c.steps = &steps[0, 0]
        if sites is not None:
            self.c.sites = &sites[0]
        self.arrays = steps, sites

    def count(self, int32_t[::1] counts, int workers):
        cdef Run run = Run(workers)
        with nogil:
            status = af_lattice_count(&run.c, &self.c, &counts[0])
        run.finish(status)

    def fill(self, const int32_t[::1] indptr, int32_t[::1] indices, double[:, ::1] points, workers):
        cdef Run run = Run(workers)
        with nogil:
            status = af_lattice_fill(&run.c, &self.c, &indptr[0], &indices[0], &points[0, 0])
        run.finish(status)
