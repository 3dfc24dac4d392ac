/* The platform's threads, locks and clock. */
#include "check.h"

enum { TASKS = 500, LOOPS = 200 };

static af_status count_visit(void *visits, int64_t task, int worker)
{
    (void)worker;
    ((int *)visits)[task]++;
    return AF_OK;
}

static af_status fail_last(void *data, int64_t task, int worker)
{
    (void)data, (void)worker;
    return task == TASKS - 1 ? AF_TOO_LARGE : AF_OK;
}

/* Ends only once every worker is inside it, and the clock has brought a poll. */
static af_status wait_for_interrupt(void *data, int64_t task, int worker)
{
    (void)task;
    af_advance(data, 1);
    while (!af_interrupted(data, worker))
        continue;
    return AF_INTERRUPTED;
}

static bool all_have_started(void *run, int64_t started)
{
    return started == ((af_run *)run)->workers;
}

static void check(af_run *run)
{
    int visits[TASKS] = {0};
    for (int loop = 0; loop < LOOPS; loop++)
        REQUIRE((loop % 2 ? af_parallel_for : af_parallel_stretches)(run, TASKS, count_visit,
                                                                     visits) == AF_OK);
    for (int task = 0; task < TASKS; task++)
        REQUIRE(visits[task] == LOOPS);
    REQUIRE(af_parallel_for(run, TASKS, fail_last, NULL) == AF_TOO_LARGE);
    run->poll = all_have_started;
    run->host = run;
    REQUIRE(af_parallel_for(run, run->workers, wait_for_interrupt, run) == AF_INTERRUPTED);
}
