#include "factor/terms.h"

#include "runtime/memory.h"

typedef struct {
    af_run *run;
    const af_tree *tree;
    const af_pattern *pattern;
    const double *values;
    af_term *term;
    atomic_bool has_stray_entry;
} term_job;

af_status af_term_from_diagonal(af_run *run, const af_tree *tree, const double *values,
                                af_term *term)
{
    if (!(term->diagonal = af_alloc(run, tree->n, sizeof(double))))
        return AF_NO_MEMORY;
    for (int32_t j = 0; j < tree->n; j++)
        term->diagonal[j] = values[tree->order[j]];
    return AF_OK;
}

static af_status count_entries(void *data, int32_t start, int32_t end, int part, int worker)
{
    (void)part;
    const term_job *job = data;
    const af_tree *tree = job->tree;
    const af_pattern *pattern = job->pattern;
    for (int32_t s = start; s < end; s++) {
        const af_front *front = &tree->fronts[s];
        int64_t count = 0;
        for (int32_t j = front->first_column; j < front->first_column + front->pivots; j++) {
            if (j % 1024 == 0 && af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            int32_t site = tree->order[j];
            for (int32_t at = pattern->starts[site]; at < pattern->starts[site + 1]; at++)
                count += tree->rank[pattern->columns[at]] >= j;
        }
        job->term->starts[s + 1] = count;
    }
    return AF_OK;
}

/* The front's number for a row of the whole matrix, or -1 if it lacks that row. */
static int32_t local_row(const af_tree *tree, const af_front *front, int32_t row)
{
    if (row < front->first_column + front->pivots)
        return row - front->first_column;
    const int32_t *border = tree->border_rows + front->border_start;
    int32_t at = 0;
    for (int32_t left = front->border; left > 1; left -= left / 2)
        at += border[at + left / 2] <= row ? left / 2 : 0;
    return front->border && border[at] == row ? front->span + at : -1;
}

static af_status place_entries(void *data, int32_t start, int32_t end, int part, int worker)
{
    (void)part;
    term_job *job = data;
    const af_tree *tree = job->tree;
    const af_pattern *pattern = job->pattern;
    for (int32_t s = start; s < end; s++) {
        const af_front *front = &tree->fronts[s];
        af_entry *first = job->term->entries + job->term->starts[s], *next = first;
        af_entry *last = job->term->entries + job->term->starts[s + 1];
        for (int32_t pivot = 0; pivot < front->pivots; pivot++) {
            int32_t j = front->first_column + pivot, site = tree->order[j];
            if (j % 1024 == 0 && af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            for (int32_t at = pattern->starts[site], stop = pattern->starts[site + 1];
                 at < stop && next < last; at++) {
                int32_t row = tree->rank[pattern->columns[at]];
                *next = (af_entry){row, pivot, job->values[at]};
                next += row >= j;
            }
        }
        for (af_entry *entry = first; entry < last; entry++)
            if ((entry->row = local_row(tree, front, entry->row)) < 0)
                job->has_stray_entry = true;
    }
    return AF_OK;
}

af_status af_term_from_rows(af_run *run, const af_tree *tree, const af_pattern *pattern,
                            const double *values, af_term *term, bool *is_covered)
{
    term_job job = {run, tree, pattern, values, term, false};
    if (!(term->starts = af_alloc(run, (int64_t)tree->front_count + 1, sizeof(int64_t))))
        return AF_NO_MEMORY;
    af_status status = af_tree_walk(run, tree, false, count_entries, &job);
    if (status)
        return status;
    term->starts[0] = 0;
    for (int32_t s = 0; s < tree->front_count; s++)
        term->starts[s + 1] += term->starts[s];
    if (!(term->entries = af_alloc(run, term->starts[tree->front_count], sizeof(af_entry))))
        return AF_NO_MEMORY;
    status = af_tree_walk(run, tree, false, place_entries, &job);
    *is_covered = !job.has_stray_entry;
    return status;
}

void af_term_free(af_term *term)
{
    af_free(term->diagonal);
    af_free(term->starts);
    af_free(term->entries);
    *term = (af_term){0};
}
