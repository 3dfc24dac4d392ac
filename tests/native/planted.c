/* Faults that the sanitizers must report, or a clean run of the tests would prove nothing. */
#include <stdlib.h>
#include <string.h>

#include "runtime/memory.h"

static af_status count_unguarded(void *total, int64_t task, int worker)
{
    (void)worker;
    *(int64_t *)total += task;
    return AF_OK;
}

static int32_t read_at(af_run *run, int64_t count, int64_t place, bool freed)
{
    int32_t *block = af_alloc_zeroed(run, count, sizeof *block);
    if (freed)
        af_free(block);
    return block[place];
}

int main(int count, char **arguments)
{
    af_ledger ledger = {0};
    af_run run = {.workers = 2, .ledger = &ledger};
    const char *fault = count > 1 ? arguments[1] : "";
    volatile int32_t sink = INT32_MAX;
    if (!strcmp(fault, "past-the-end"))
        sink = read_at(&run, 3, 3, false);
    if (!strcmp(fault, "past-a-large-end"))
        sink = read_at(&run, 1 << 22, 1 << 22, false);
    if (!strcmp(fault, "before-the-start"))
        sink = read_at(&run, 3, -1, false);
    if (!strcmp(fault, "after-free"))
        sink = read_at(&run, 3, 0, true);
    if (!strcmp(fault, "overflow"))
        sink = sink + 1;
    if (!strcmp(fault, "race"))
        af_parallel_for(&run, 2, count_unguarded, &(int64_t){0});
    af_run_end(&run);
    return EXIT_SUCCESS;
}
