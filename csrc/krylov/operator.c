#include "krylov/operator.h"

#include "runtime/memory.h"

/* Rows are sorted by length within a window, so that the processor can predict where each ends. */
enum { WINDOW_ROWS = 512, SORTED_LENGTHS = 64, TASK_ROWS = 16 * WINDOW_ROWS, ROWS_AHEAD = 8 };

typedef struct {
    const af_csr *matrix;
    double unit;
    const int32_t *order;
    af_operator *a;
    int32_t *row_of;         /* by site */
    int32_t *column_lengths; /* by site; NULL for a symmetric matrix */
    double *squares;         /* the sum of a_ij^2 over each task's rows */
} layout;

static int32_t task_end(int32_t n, int64_t task)
{
    return (task + 1) * TASK_ROWS < n ? (int32_t)((task + 1) * TASK_ROWS) : n;
}

/* A stable counting sort. Each row's length is left where the row will end. */
static void sort_window(const layout *job, int32_t first, int count)
{
    const int32_t *indptr = job->matrix->indptr;
    int32_t next[SORTED_LENGTHS + 1] = {0};
    uint8_t keys[WINDOW_ROWS];
    for (int k = 0; k < count; k++) {
        int32_t site = job->order ? job->order[first + k] : first + k;
        int64_t key = indptr[site + 1] - indptr[site];
        key += job->column_lengths ? job->column_lengths[site] : 0;
        keys[k] = (uint8_t)(key < SORTED_LENGTHS ? key : SORTED_LENGTHS - 1);
        next[keys[k] + 1]++;
    }
    for (int key = 0; key < SORTED_LENGTHS; key++)
        next[key + 1] += next[key];
    for (int k = 0; k < count; k++) {
        int32_t site = job->order ? job->order[first + k] : first + k;
        int32_t row = job->row_of[site] = first + next[keys[k]]++;
        job->a->sites[row] = site;
        job->a->rows.starts[row + 1] = indptr[site + 1] - indptr[site];
    }
}

static af_status number_rows(void *data, int64_t task, int worker)
{
    (void)worker;
    const layout *job = data;
    int32_t end = task_end(job->a->n, task);
    for (int64_t first = task * TASK_ROWS; first < end; first += WINDOW_ROWS)
        sort_window(job, (int32_t)first, end - first < WINDOW_ROWS ? end - first : WINDOW_ROWS);
    return AF_OK;
}

static af_status copy_rows(void *data, int64_t task, int worker)
{
    (void)worker;
    const layout *job = data;
    const af_csr matrix = *job->matrix;
    const int32_t *sites = job->a->sites, *starts = job->a->rows.starts, *row_of = job->row_of;
    struct af_row_entry *entries = job->a->rows.entries;
    double squares = 0;
    for (int32_t row = (int32_t)(task * TASK_ROWS), end = task_end(matrix.n, task); row < end;
         row++) {
        if (end - row > 2 * ROWS_AHEAD) {
            const int32_t *later = matrix.indptr + sites[row + ROWS_AHEAD];
            __builtin_prefetch(matrix.indptr + sites[row + 2 * ROWS_AHEAD]);
            for (int edge = 0; edge < 2; edge++) {
                __builtin_prefetch(matrix.indices + later[edge]);
                __builtin_prefetch(matrix.values + later[edge]);
            }
        }
        double row_squares = 0;
        for (int32_t to = starts[row], stop = starts[row + 1], from = matrix.indptr[sites[row]];
             to < stop; to++, from++) {
            double value = job->unit * matrix.values[from];
            entries[to] = (struct af_row_entry){row_of[matrix.indices[from]], (float)value};
            row_squares += value * value;
        }
        squares += row_squares;
    }
    job->squares[task] = squares;
    return AF_OK;
}

/* Fill the transpose, and find tr(A^2) = 2 * the sum over j < i of a_ij a_ji. When row i comes up,
 * row i of the transpose holds just those a_ji. `dense` is n zeros. */
static af_status transpose(af_run *run, const layout *job, float *dense)
{
    af_operator *a = job->a;
    const af_rows rows = a->rows, transposed = a->transposed;
    int32_t *next = job->row_of;
    transposed.starts[0] = 0;
    for (int32_t i = 0; i < a->n; i++) {
        next[i] = transposed.starts[i];
        transposed.starts[i + 1] = next[i] + job->column_lengths[a->sites[i]];
    }
    double sum = 0;
    for (int32_t i = 0; i < a->n; i++) {
        if (i % TASK_ROWS == 0 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        for (int32_t k = transposed.starts[i]; k < next[i]; k++)
            dense[transposed.entries[k].column] = transposed.entries[k].value;
        for (int32_t k = rows.starts[i], end = rows.starts[i + 1]; k < end; k++) {
            struct af_row_entry entry = rows.entries[k];
            sum += (double)entry.value * dense[entry.column];
            transposed.entries[next[entry.column]++] = (struct af_row_entry){i, entry.value};
        }
        for (int32_t k = transposed.starts[i]; k < next[i]; k++)
            dense[transposed.entries[k].column] = 0;
    }
    a->square_trace = 2 * sum;
    return AF_OK;
}

static af_status lay_out(af_run *run, layout *job, int64_t tasks, float *dense)
{
    af_operator *a = job->a;
    const af_csr *matrix = job->matrix;
    for (int32_t k = 0, end = matrix->indptr[a->n]; job->column_lengths && k < end; k++)
        job->column_lengths[matrix->indices[k]]++;
    af_status status = af_parallel_stretches(run, tasks, number_rows, job);
    if (status)
        return status;
    a->rows.starts[0] = 0;
    for (int32_t row = 0; row < a->n; row++)
        a->rows.starts[row + 1] += a->rows.starts[row];
    if ((status = af_parallel_stretches(run, tasks, copy_rows, job)))
        return status;
    if (job->column_lengths)
        return transpose(run, job, dense);
    for (int64_t task = 0; task < tasks; task++)
        a->square_trace += job->squares[task];
    return AF_OK;
}

static bool allocate_rows(af_run *run, const af_csr *matrix, af_rows *rows)
{
    rows->starts = af_alloc(run, (int64_t)matrix->n + 1, sizeof *rows->starts);
    rows->entries = af_alloc(run, matrix->indptr[matrix->n], sizeof *rows->entries);
    return rows->starts && rows->entries;
}

af_status af_operator_open(af_run *run, const af_csr *matrix, double unit, bool is_symmetric,
                           const int32_t *order, af_operator *a)
{
    int64_t n = a->n = matrix->n, tasks = (n + TASK_ROWS - 1) / TASK_ROWS;
    layout job = {.matrix = matrix, .unit = unit, .order = order, .a = a};
    float *dense = NULL;
    bool has_memory = allocate_rows(run, matrix, &a->rows) &&
                      (a->sites = af_alloc(run, n, sizeof(int32_t))) &&
                      (job.row_of = af_alloc(run, n, sizeof(int32_t))) &&
                      (job.squares = af_alloc(run, tasks, sizeof(double)));
    if (has_memory && !is_symmetric)
        has_memory = allocate_rows(run, matrix, &a->transposed) &&
                     (job.column_lengths = af_alloc_zeroed(run, n, sizeof(int32_t))) &&
                     (dense = af_alloc_zeroed(run, n, sizeof(float)));
    af_status status = has_memory ? lay_out(run, &job, tasks, dense) : AF_NO_MEMORY;
    af_free(dense);
    af_free(job.column_lengths);
    af_free(job.squares);
    af_free(job.row_of);
    return status;
}

void af_operator_free(af_operator *a)
{
    af_free(a->sites);
    af_free(a->rows.starts);
    af_free(a->rows.entries);
    af_free(a->transposed.starts);
    af_free(a->transposed.entries);
    *a = (af_operator){0};
}
