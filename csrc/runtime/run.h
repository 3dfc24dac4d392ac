/* The context of one call into the C core: its threads, instruction set, progress and interruption.
 *
 * The core has no global state. Threads start on first use and end with the run, so calls work in
 * a forked child and from several host threads at once. */
#ifndef AF_RUN_H
#define AF_RUN_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef enum {
    AF_OK,
    AF_NO_MEMORY,
    AF_INTERRUPTED,
    AF_TOO_LARGE, /* a count does not fit its index type */
} af_status;

typedef struct af_ledger af_ledger;
typedef struct af_team af_team;

typedef struct {
    int workers; /* at least 1 */
    bool avx2;
    af_ledger *ledger;
    /* Called on the calling thread only, a few times a second; true stops the run. May be NULL. */
    bool (*poll)(void *host, int64_t progress);
    void *host;
    bool polls_always; /* at every af_interrupted of worker 0, so that tests can stop it there */

    /* The rest starts zeroed. */
    _Atomic int64_t progress;
    atomic_bool interrupted;
    double next_poll;
    af_team *team;
} af_run;

/* `worker` is below run->workers and unique among the tasks running at one time. */
typedef af_status (*af_task)(void *data, int64_t task, int worker);

/* Run tasks 0 .. count - 1, claimed in that order, and return the first failure. The caller is
 * worker 0. Repeated calls cost about a microsecond. Tasks must not call it themselves. */
af_status af_parallel_for(af_run *run, int64_t count, af_task task, void *data);

/* The same, but each worker starts on its own stretch of the tasks, and only then helps the others.
 * Loops over the same data then find it in the cache of the core that last had it. */
af_status af_parallel_stretches(af_run *run, int64_t count, af_task task, void *data);

/* Code that runs for over 0.1 s outside or within one task asks this every few milliseconds, and
 * returns AF_INTERRUPTED on true. Serial code is worker 0. */
bool af_interrupted(af_run *run, int worker);

/* Count finished units of work, for the host's progress bar. */
static inline void af_advance(af_run *run, int64_t units)
{
    atomic_fetch_add_explicit(&run->progress, units, memory_order_relaxed);
}

/* End the run's threads. The run can be used again afterwards. */
void af_run_end(af_run *run);

#endif
