#include "permute/window.h"

#include "runtime/memory.h"

/* The ring may leave one block in so many to read from afar. Its offsets must fit 32 bits. */
enum { BLOCKS_PER_DISTANT_ONE = 16, FEWEST_BITS = 3, MOST_BITS = 30, BLOCKS_PER_TASK = 256 };

typedef struct {
    const af_pairs *pairs;
    af_window *window;
    int64_t blocks;
} plan;

static int64_t last_block(const plan *job, int64_t task)
{
    return job->blocks / BLOCKS_PER_TASK > task ? (task + 1) * BLOCKS_PER_TASK : job->blocks;
}

static af_status measure_blocks(void *data, int64_t task, int worker)
{
    (void)worker;
    const plan *job = data;
    const int32_t *ends = job->pairs->ends;
    for (int64_t block = task * BLOCKS_PER_TASK; block < last_block(job, task); block++) {
        int64_t start = block * AF_BLOCK, stop = af_block_end(start, job->pairs->count);
        int32_t low = job->pairs->n, high = 0;
        for (int64_t k = 2 * start; k < 2 * stop; k++) {
            low = ends[k] < low ? ends[k] : low;
            high = ends[k] > high ? ends[k] : high;
        }
        high |= AF_SLOT_STEP - 1;
        int32_t end = high < job->pairs->n ? high + 1 : job->pairs->n;
        job->window->spans[block] = (af_span){end, end - low};
    }
    return AF_OK;
}

/* Make the spans' ends rise, and choose the narrowest ring that serves nearly all blocks. */
static void choose_ring(const plan *job)
{
    af_window *window = job->window;
    int64_t needing[33] = {0};
    for (int64_t block = 0; block < job->blocks; block++) {
        af_span *span = &window->spans[block];
        if (block > 0 && span->end < span[-1].end)
            *span = (af_span){span[-1].end, span->depth + (span[-1].end - span->end)};
        needing[32 - __builtin_clz((uint32_t)(span->depth - 1) | 1)]++;
    }
    int bits = MOST_BITS;
    for (int64_t distant = 0; bits > FEWEST_BITS; bits--)
        if ((distant += needing[bits]) * BLOCKS_PER_DISTANT_ONE > job->blocks)
            break;
    window->mask = (UINT32_C(1) << bits) - 1;
    window->size =
        (int32_t)window->mask < job->pairs->n ? (int32_t)window->mask + 1 : job->pairs->n;
}

static af_status place_ends(void *data, int64_t task, int worker)
{
    (void)worker;
    const plan *job = data;
    const af_window window = *job->window;
    const int32_t *ends = job->pairs->ends;
    for (int64_t block = task * BLOCKS_PER_TASK; block < last_block(job, task); block++) {
        int64_t start = block * AF_BLOCK, stop = af_block_end(start, job->pairs->count);
        bool in_ring = window.spans[block].depth <= window.size;
        for (int64_t k = 2 * start; k < 2 * stop; k++)
            window.offsets[k] =
                AF_LANES * (in_ring ? ends[k] & window.mask : (uint32_t)(k - 2 * start));
    }
    return AF_OK;
}

af_status af_plan_window(af_run *run, const af_pairs *pairs, af_window *window)
{
    plan job = {pairs, window, (pairs->count + AF_BLOCK - 1) / AF_BLOCK};
    int64_t tasks = (job.blocks + BLOCKS_PER_TASK - 1) / BLOCKS_PER_TASK;
    if (!(window->spans = af_alloc(run, job.blocks, sizeof(af_span))) ||
        !(window->offsets = af_alloc(run, 2 * pairs->count, sizeof(uint32_t))))
        return AF_NO_MEMORY;
    af_status status = af_parallel_for(run, tasks, measure_blocks, &job);
    if (status != AF_OK)
        return status;
    choose_ring(&job);
    return af_parallel_for(run, tasks, place_ends, &job);
}
