/* Threaded loops over consecutive ranges of items. */
#ifndef AF_RANGES_H
#define AF_RANGES_H

#include "runtime/run.h"

typedef af_status (*af_range_task)(void *data, int64_t first, int64_t end, int worker);

typedef struct {
    af_range_task task;
    void *data;
    int64_t count, size;
} af_ranges;

static inline af_status af_run_range(void *data, int64_t index, int worker)
{
    const af_ranges *ranges = data;
    int64_t first = index * ranges->size, end = first + ranges->size;
    return ranges->task(ranges->data, first, end < ranges->count ? end : ranges->count, worker);
}

/* Cover items 0 .. count - 1 with ranges of `size`. A single range starts no thread. */
static inline af_status af_for_ranges(af_run *run, int64_t count, int64_t size, af_range_task task,
                                      void *data)
{
    af_ranges ranges = {task, data, count, size};
    return af_parallel_for(run, (count + size - 1) / size, af_run_range, &ranges);
}

#endif
