#include "factor/terms.h"

#include <math.h>

#include "runtime/memory.h"

enum { FRONTS_IN_A_TASK = 256, COLUMNS_AHEAD = 8 };

typedef struct {
    af_run *run;
    const af_tree *tree;
    const af_pattern *pattern;
    const double *values;
    af_term *term;
    int32_t *counts; /* by site: its entries on or after the diagonal */
    atomic_bool has_stray_entry, touches_diagonal;
} term_job;

af_status af_term_from_diagonal(af_run *run, const af_tree *tree, const double *values,
                                af_term *term)
{
    if (!(term->diagonal = af_alloc(run, tree->n, sizeof(double))))
        return AF_NO_MEMORY;
    double least = INFINITY, greatest = -INFINITY;
    for (int32_t j = 0; j < tree->n; j++) {
        double value = term->diagonal[j] = values[tree->order[j]];
        least = value < least ? value : least;
        greatest = value > greatest ? value : greatest;
    }
    term->least = least;
    term->greatest = greatest;
    return AF_OK;
}

static af_status count_entries(void *data, int64_t block, int worker)
{
    (void)worker;
    const term_job *job = data;
    const af_pattern *pattern = job->pattern;
    const int32_t *rank = job->tree->rank;
    int32_t end = af_site_block_start(pattern->n, block + 1);
    for (int32_t site = af_site_block_start(pattern->n, block); site < end; site++) {
        int32_t count = 0;
        for (int32_t at = pattern->starts[site]; at < pattern->starts[site + 1]; at++)
            count += rank[pattern->columns[at]] >= rank[site];
        job->counts[site] = count;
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

/* Copy a pivot's entries, with the rows of the whole matrix, and return their end. */
static inline af_entry *copy_column(const term_job *job, const af_front *front, int32_t pivot,
                                    af_entry *next)
{
    const af_pattern *pattern = job->pattern;
    int32_t column = front->first_column + pivot;
    const int32_t *site = job->tree->order + column, *rank = job->tree->rank;
    if (pattern->n - column > 2 * COLUMNS_AHEAD) {
        __builtin_prefetch(pattern->starts + site[2 * COLUMNS_AHEAD]);
        __builtin_prefetch(job->counts + site[COLUMNS_AHEAD]);
        __builtin_prefetch(job->values + pattern->starts[site[COLUMNS_AHEAD]]);
        __builtin_prefetch(job->values + pattern->starts[site[COLUMNS_AHEAD] + 1]);
        af_prefetch_row(pattern, site[COLUMNS_AHEAD]);
    }
    af_entry *end = next + job->counts[*site];
    /* An entry before the diagonal is overwritten, since a branch would often be mispredicted. */
    for (int32_t at = pattern->starts[*site]; next < end; at++) {
        int32_t row = rank[pattern->columns[at]];
        *next = (af_entry){row, pivot, job->values[at]};
        next += row >= column;
    }
    return end;
}

static af_status fill_fronts(void *data, int64_t task, int worker)
{
    term_job *job = data;
    const af_tree *tree = job->tree;
    bool touches_diagonal = false, has_stray_entry = false;
    int64_t end = af_min((task + 1) * FRONTS_IN_A_TASK, tree->front_count);
    for (int64_t s = task * FRONTS_IN_A_TASK; s < end; s++) {
        const af_front *front = &tree->fronts[s];
        af_entry *entry = job->term->entries + job->term->starts[s], *stop = entry;
        for (int32_t pivot = 0; pivot < front->pivots; pivot++) {
            if (pivot % 128 == 127 && af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            stop = copy_column(job, front, pivot, stop);
        }
        for (; entry < stop; entry++) {
            entry->row = local_row(tree, front, entry->row);
            touches_diagonal |= entry->row == entry->column;
            has_stray_entry |= entry->row < 0;
        }
    }
    if (touches_diagonal)
        job->touches_diagonal = true;
    if (has_stray_entry)
        job->has_stray_entry = true;
    return AF_OK;
}

static af_status sort_entries(term_job *job)
{
    const af_tree *tree = job->tree;
    af_status status = af_parallel_stretches(job->run, af_site_blocks(tree->n), count_entries, job);
    if (status)
        return status;
    int64_t total = job->term->starts[0] = 0;
    for (int32_t s = 0, column = 0; s < tree->front_count; s++) {
        for (int32_t end = column + tree->fronts[s].pivots; column < end; column++)
            total += job->counts[tree->order[column]];
        job->term->starts[s + 1] = total;
    }
    if (!(job->term->entries = af_alloc(job->run, total, sizeof(af_entry))))
        return AF_NO_MEMORY;
    int64_t tasks = ((int64_t)tree->front_count + FRONTS_IN_A_TASK - 1) / FRONTS_IN_A_TASK;
    return af_parallel_stretches(job->run, tasks, fill_fronts, job);
}

af_status af_term_from_rows(af_run *run, const af_tree *tree, const af_pattern *pattern,
                            const double *values, af_term *term, bool *is_covered)
{
    int32_t *counts = af_alloc(run, tree->n, sizeof(int32_t));
    term->starts = af_alloc(run, (int64_t)tree->front_count + 1, sizeof(int64_t));
    term_job job = {run, tree, pattern, values, term, counts, false, false};
    af_status status = counts && term->starts ? sort_entries(&job) : AF_NO_MEMORY;
    *is_covered = !job.has_stray_entry;
    term->touches_diagonal = job.touches_diagonal;
    af_free(counts);
    return status;
}

void af_term_free(af_term *term)
{
    af_free(term->diagonal);
    af_free(term->starts);
    af_free(term->entries);
    *term = (af_term){0};
}
