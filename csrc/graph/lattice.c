#include "graph/lattice.h"

#include <string.h>

#include "runtime/ranges.h"

enum { MOST_STEPS = 26, CELLS_PER_TASK = 1 << 16 };

typedef struct {
    const af_lattice *lattice;
    int32_t *counts; /* NULL in the pass that fills the rest */
    const int32_t *indptr;
    int32_t *indices;
    double *coordinates;
} lattice_job;

/* How far each neighbour's cell is from the cell `at`: rising, distinct and never zero. */
static int offsets_from(const af_lattice *lattice, const int32_t at[3], int32_t *offsets)
{
    int count = 0;
    for (int s = 0; s < lattice->step_count; s++) {
        int32_t offset = 0;
        bool inside = true;
        for (int axis = 0; axis < 3; axis++) {
            int32_t length = lattice->shape[axis], to = at[axis] + lattice->steps[3 * s + axis];
            if (to < 0 || to == length) {
                inside &= lattice->wraps[axis];
                to = to < 0 ? length - 1 : 0;
            }
            offset = offset * length + (to - at[axis]);
        }
        int place = count;
        while (place > 0 && offsets[place - 1] > offset)
            place--;
        if (!inside || offset == 0 || (place > 0 && offsets[place - 1] == offset))
            continue;
        memmove(offsets + place + 1, offsets + place, (size_t)(count++ - place) * sizeof *offsets);
        offsets[place] = offset;
    }
    return count;
}

/* Visit cells along the last axis, from `at`, that have the same offsets. */
static void visit_stretch(const lattice_job *job, int32_t first, int32_t end, const int32_t at[3])
{
    const int32_t *sites = job->lattice->sites;
    int32_t offsets[MOST_STEPS], unused[MOST_STEPS];
    int steps = offsets_from(job->lattice, at, offsets), dimensions = job->lattice->dimensions;
    for (int32_t cell = first; cell < end; cell++) {
        int32_t site = sites ? sites[cell] : cell, count = 0;
        if (site < 0)
            continue;
        int32_t *row = job->counts ? unused : job->indices + job->indptr[site];
        if (sites) {
            for (int s = 0; s < steps; s++)
                if (sites[cell + offsets[s]] >= 0)
                    row[count++] = sites[cell + offsets[s]];
        } else if (!job->counts) {
            for (int s = 0; s < steps; s++)
                row[s] = cell + offsets[s];
        }
        if (job->counts) {
            job->counts[site] = sites ? count : steps;
            continue;
        }
        double *point = job->coordinates + (int64_t)site * dimensions;
        for (int axis = 0; axis < dimensions - 1; axis++)
            point[axis] = at[3 - dimensions + axis];
        point[dimensions - 1] = at[2] + (cell - first);
    }
}

static af_status visit_cells(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const lattice_job *job = data;
    const int32_t *shape = job->lattice->shape;
    for (int32_t cell = (int32_t)first, length; cell < end; cell += length) {
        int32_t at[3] = {cell / shape[2] / shape[1], cell / shape[2] % shape[1], cell % shape[2]};
        bool on_edge = at[2] == 0 || at[2] == shape[2] - 1;
        length = on_edge ? 1 : shape[2] - 1 - at[2];
        if (length > end - cell)
            length = (int32_t)(end - cell);
        visit_stretch(job, cell, cell + length, at);
    }
    return AF_OK;
}

static af_status visit_all(af_run *run, lattice_job job)
{
    const int32_t *shape = job.lattice->shape;
    return af_for_ranges(run, shape[0] * shape[1] * shape[2], CELLS_PER_TASK, visit_cells, &job);
}

af_status af_lattice_count(af_run *run, const af_lattice *lattice, int32_t *counts)
{
    return visit_all(run, (lattice_job){.lattice = lattice, .counts = counts});
}

af_status af_lattice_fill(af_run *run, const af_lattice *lattice, const int32_t *indptr,
                          int32_t *indices, double *coordinates)
{
    return visit_all(run, (lattice_job){lattice, NULL, indptr, indices, coordinates});
}
