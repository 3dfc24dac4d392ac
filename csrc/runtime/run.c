#include "runtime/platform.h"

#include "runtime/memory.h"
#include "runtime/run.h"
#include "runtime/sanitizer.h"

static const double POLL_SECONDS = 0.05;
/* Waking a sleeping core costs more than the gap between most parallel loops. */
static const double SPIN_SECONDS = 200e-6;
static const double HANDOVER_SECONDS = 0.01;

enum { MOST_STRETCHES = 16 };

/* Consecutive tasks, on a cache line of their own. */
typedef struct {
    _Alignas(64) _Atomic int64_t next;
    int64_t end;
} stretch;

typedef struct {
    af_run *run;
    af_task task;
    void *data;
    stretch *stretches;
    int stretch_count;
    atomic_int status;
} task_loop;

typedef struct {
    af_thread thread; /* first, so that it points to the whole */
    af_team *team;
    int worker;
} team_member;

struct af_team {
    af_mutex lock;
    af_condition posted, drained;
    task_loop *loop;            /* open to joiners when not NULL */
    _Atomic int64_t generation; /* bumped by each new loop, and at the end */
    atomic_int joined;          /* members inside the loop */
    bool ending;
    int size;
    team_member members[];
};

static bool is_poll_due(af_run *run)
{
    if (run->polls_always)
        return true;
    double now = af_seconds_now();
    if (now < run->next_poll)
        return false;
    bool is_first_look = run->next_poll == 0;
    run->next_poll = now + POLL_SECONDS;
    return !is_first_look;
}

bool af_interrupted(af_run *run, int worker)
{
    if (atomic_load_explicit(&run->interrupted, memory_order_relaxed))
        return true;
    if (worker != 0 || !run->poll)
        return false;
    if (!is_poll_due(run) || !run->poll(run->host, atomic_load(&run->progress)))
        return false;
    atomic_store(&run->interrupted, true);
    return true;
}

/* A race shows only if its two tasks run on different threads, so let another take the next. */
static void await_next_claim(stretch *tasks, int64_t task)
{
    double end = af_seconds_now() + HANDOVER_SECONDS;
    while (atomic_load_explicit(&tasks->next, memory_order_relaxed) == task + 1 &&
           af_seconds_now() < end)
        af_yield();
}

static void claim_stretch(task_loop *loop, stretch *tasks, int worker)
{
    while (atomic_load_explicit(&loop->status, memory_order_relaxed) == AF_OK) {
        int64_t task = atomic_fetch_add_explicit(&tasks->next, 1, memory_order_relaxed);
        if (task >= tasks->end)
            return;
        if (AF_CHECKS_RACES && loop->run->workers > 1 && task + 1 < tasks->end)
            await_next_claim(tasks, task);
        af_status status = af_interrupted(loop->run, worker) ? AF_INTERRUPTED
                                                             : loop->task(loop->data, task, worker);
        int no_failure = AF_OK;
        if (status != AF_OK)
            atomic_compare_exchange_strong(&loop->status, &no_failure, (int)status);
    }
}

static void claim_tasks(task_loop *loop, int worker)
{
    for (int k = 0; k < loop->stretch_count; k++)
        claim_stretch(loop, &loop->stretches[(worker + k) % loop->stretch_count], worker);
}

static void serve(af_thread *thread)
{
    team_member *member = (team_member *)thread;
    af_team *team = member->team;
    for (int64_t seen = 0;;) {
        double spin_end = af_seconds_now() + SPIN_SECONDS;
        while (atomic_load(&team->generation) == seen && af_seconds_now() < spin_end)
            af_yield();

        af_lock(&team->lock);
        while (atomic_load(&team->generation) == seen)
            af_wait(&team->posted, &team->lock);
        seen = atomic_load(&team->generation);
        bool ending = team->ending;
        task_loop *loop = team->loop;
        if (loop)
            atomic_fetch_add(&team->joined, 1);
        af_unlock(&team->lock);

        if (ending)
            return;
        if (!loop)
            continue;
        claim_tasks(loop, member->worker);
        af_lock(&team->lock);
        if (atomic_fetch_sub(&team->joined, 1) == 1)
            af_wake_all(&team->drained);
        af_unlock(&team->lock);
    }
}

static af_team *new_team(af_run *run)
{
    size_t bytes = sizeof(af_team) + (size_t)(run->workers - 1) * sizeof(team_member);
    af_team *team = af_alloc_zeroed(run, 1, bytes);
    if (!team)
        return NULL;
    af_mutex_open(&team->lock);
    af_condition_open(&team->posted);
    af_condition_open(&team->drained);
    return team;
}

/* A thread that cannot start only costs speed: the others take its tasks. */
static void grow_team(af_team *team, int size)
{
    for (; team->size < size; team->size++) {
        team_member *member = &team->members[team->size];
        *member = (team_member){{.work = serve}, team, team->size + 1};
        if (!af_thread_start(&member->thread))
            break;
    }
}

static void post(af_team *team, task_loop *loop, bool ending)
{
    af_lock(&team->lock);
    team->loop = loop;
    team->ending = ending;
    atomic_fetch_add(&team->generation, 1);
    af_wake_all(&team->posted);
    af_unlock(&team->lock);
}

/* Close the loop to latecomers and wait for those inside, still answering the host. */
static void drain(af_run *run, af_team *team)
{
    af_lock(&team->lock);
    team->loop = NULL;
    af_unlock(&team->lock);

    double spin_end = af_seconds_now() + SPIN_SECONDS;
    while (atomic_load(&team->joined) > 0 && af_seconds_now() < spin_end)
        af_yield();

    while (atomic_load(&team->joined) > 0) {
        af_lock(&team->lock);
        if (atomic_load(&team->joined) > 0)
            af_wait_at_most(&team->drained, &team->lock, POLL_SECONDS);
        af_unlock(&team->lock);
        af_interrupted(run, 0);
    }
}

static af_status run_loop(af_run *run, int64_t count, int stretch_count, af_task task, void *data)
{
    stretch stretches[MOST_STRETCHES];
    for (int k = 0; k < stretch_count; k++) {
        atomic_init(&stretches[k].next, count * k / stretch_count);
        stretches[k].end = count * (k + 1) / stretch_count;
    }
    task_loop loop = {run, task, data, stretches, stretch_count, AF_OK};
    if (run->workers == 1 || count <= 1) {
        claim_tasks(&loop, 0);
    } else {
        if (!run->team && !(run->team = new_team(run)))
            return AF_NO_MEMORY;
        post(run->team, &loop, false);
        grow_team(run->team, (int)(count < run->workers ? count : run->workers) - 1);
        claim_tasks(&loop, 0);
        drain(run, run->team);
    }
    return atomic_load(&run->interrupted) ? AF_INTERRUPTED : (af_status)atomic_load(&loop.status);
}

af_status af_parallel_for(af_run *run, int64_t count, af_task task, void *data)
{
    return run_loop(run, count, 1, task, data);
}

af_status af_parallel_stretches(af_run *run, int64_t count, af_task task, void *data)
{
    int stretch_count = run->workers < MOST_STRETCHES ? run->workers : MOST_STRETCHES;
    return run_loop(run, count, AF_CHECKS_RACES ? 1 : stretch_count, task, data);
}

void af_run_end(af_run *run)
{
    af_team *team = run->team;
    if (!team)
        return;
    post(team, NULL, true);
    for (int i = 0; i < team->size; i++)
        af_thread_join(&team->members[i].thread);
    af_condition_close(&team->drained);
    af_condition_close(&team->posted);
    af_mutex_close(&team->lock);
    af_free(team);
    run->team = NULL;
}
