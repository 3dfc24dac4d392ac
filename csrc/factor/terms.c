#include "factor/terms.h"

#include <math.h>

#include "runtime/memory.h"

typedef struct {
    af_run *run;
    const af_tree *tree;
    const af_pattern *pattern;
    const double *values;
    af_term *term;
    int32_t *column_starts; /* n + 1, in the term's entries */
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
        job->column_starts[rank[site] + 1] = count;
    }
    return AF_OK;
}

/* Entries get the rows and columns of the whole matrix here. */
static af_status copy_entries(void *data, int64_t block, int worker)
{
    (void)worker;
    const term_job *job = data;
    const af_pattern *pattern = job->pattern;
    const int32_t *rank = job->tree->rank;
    int32_t end = af_site_block_start(pattern->n, block + 1);
    for (int32_t site = af_site_block_start(pattern->n, block); site < end; site++) {
        int32_t column = rank[site];
        af_entry *next = job->term->entries + job->column_starts[column], unwanted;
        for (int32_t at = pattern->starts[site], stop = pattern->starts[site + 1]; at < stop;
             at++) {
            int32_t row = rank[pattern->columns[at]];
            /* A branch here would be mispredicted half the time. */
            *(af_entry *[]){&unwanted, next}[row >= column] =
                (af_entry){row, column, job->values[at]};
            next += row >= column;
        }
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

static af_status localize_entries(void *data, int32_t start, int32_t end, int part, int worker)
{
    (void)part;
    term_job *job = data;
    af_term *term = job->term;
    bool touches_diagonal = false;
    for (int32_t s = start; s < end; s++) {
        const af_front *front = &job->tree->fronts[s];
        int64_t stop = term->starts[s + 1] =
            job->column_starts[front->first_column + front->pivots];
        for (int64_t at = job->column_starts[front->first_column]; at < stop; at++) {
            if (at % (1 << 16) == 0 && af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            af_entry *entry = &term->entries[at];
            touches_diagonal |= entry->row == entry->column;
            entry->column -= front->first_column;
            if ((entry->row = local_row(job->tree, front, entry->row)) < 0)
                job->has_stray_entry = true;
        }
    }
    if (touches_diagonal)
        job->touches_diagonal = true;
    return AF_OK;
}

/* The matrix is read in its own order, which misses the cache less than that of elimination. */
static af_status sort_entries(term_job *job)
{
    int32_t n = job->tree->n;
    af_status status = af_parallel_for(job->run, af_site_blocks(n), count_entries, job);
    if (status)
        return status;
    job->term->starts[0] = job->column_starts[0] = 0;
    for (int32_t j = 0; j < n; j++)
        job->column_starts[j + 1] += job->column_starts[j];
    if (!(job->term->entries = af_alloc(job->run, job->column_starts[n], sizeof(af_entry))))
        return AF_NO_MEMORY;
    status = af_parallel_for(job->run, af_site_blocks(n), copy_entries, job);
    return status ? status : af_tree_walk(job->run, job->tree, false, localize_entries, job);
}

af_status af_term_from_rows(af_run *run, const af_tree *tree, const af_pattern *pattern,
                            const double *values, af_term *term, bool *is_covered)
{
    int32_t *column_starts = af_alloc(run, (int64_t)tree->n + 1, sizeof(int32_t));
    term->starts = af_alloc(run, (int64_t)tree->front_count + 1, sizeof(int64_t));
    term_job job = {run, tree, pattern, values, term, column_starts, false, false};
    af_status status = column_starts && term->starts ? sort_entries(&job) : AF_NO_MEMORY;
    *is_covered = !job.has_stray_entry;
    term->touches_diagonal = job.touches_diagonal;
    af_free(column_starts);
    return status;
}

void af_term_free(af_term *term)
{
    af_free(term->diagonal);
    af_free(term->starts);
    af_free(term->entries);
    *term = (af_term){0};
}
