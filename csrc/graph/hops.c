#include "graph/hops.h"

#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { SITES_PER_TASK = 1024, LINKS_PER_POLL = 1 << 18 };

typedef struct {
    af_run *run;
    int32_t n;
    const int32_t *indptr, *indices;
    int32_t fewest, most;
    const af_rows *rows;
    int32_t *queues; /* n + 1 for each worker */
    bool *seen;      /* n for each worker, all false between searches */
} hops_job;

/* Search breadth first. `followed` counts the links since the last look for an interrupt. */
static af_status search_from(const hops_job *job, int64_t i, int worker, int64_t *followed)
{
    const af_rows *rows = job->rows;
    int32_t *queue = job->queues + worker * ((int64_t)job->n + 1);
    bool *seen = job->seen + (int64_t)worker * job->n;
    int32_t head = 0, tail = 1, wanted_from = -1;
    queue[0] = rows->sites[i];
    seen[queue[0]] = true;
    for (int32_t hops = 0; hops < job->most && head < tail; hops++) {
        if (hops + 1 == job->fewest)
            wanted_from = tail;
        for (int32_t level_end = tail; head < level_end; head++) {
            int32_t first = job->indptr[queue[head]], end = job->indptr[queue[head] + 1];
            for (int32_t link = first; link < end; link++) {
                int32_t site = job->indices[link];
                queue[tail] = site;
                tail += !seen[site];
                seen[site] = true;
            }
            if ((*followed += end - first) > LINKS_PER_POLL) {
                if (af_interrupted(job->run, worker))
                    return AF_INTERRUPTED;
                *followed = 0;
            }
        }
    }
    for (int32_t place = 0; place < tail; place++)
        seen[queue[place]] = false;
    int32_t length = wanted_from < 0 ? 0 : tail - wanted_from;
    if (rows->lengths) {
        rows->lengths[i] = length;
    } else if (length > 0) {
        memcpy(rows->indices + rows->starts[i], queue + wanted_from,
               (size_t)length * sizeof *queue);
        af_sort_row(rows->indices + rows->starts[i], length);
    }
    return AF_OK;
}

static af_status search_sites(void *data, int64_t first, int64_t end, int worker)
{
    const hops_job *job = data;
    af_status status = AF_OK;
    for (int64_t i = first, followed = 0; !status && i < end; i++)
        status = search_from(job, i, worker, &followed);
    af_advance(job->run, end - first);
    return status;
}

af_status af_hops(af_run *run, int32_t n, const int32_t *indptr, const int32_t *indices,
                  int32_t fewest, int32_t most, const af_rows *rows)
{
    hops_job job = {run, n, indptr, indices, fewest, most, rows, NULL, NULL};
    job.queues = af_alloc(run, run->workers * ((int64_t)n + 1), sizeof *job.queues);
    job.seen = af_alloc_zeroed(run, (int64_t)run->workers * n, sizeof *job.seen);
    af_status status = AF_NO_MEMORY;
    if (job.queues && job.seen)
        status = af_for_ranges(run, rows->count, SITES_PER_TASK, search_sites, &job);
    af_free(job.queues);
    af_free(job.seen);
    return status;
}
