#define _POSIX_C_SOURCE 200809L
#include "runtime/run.h"

#include <pthread.h>
#include <sched.h>
#include <time.h>

#include "runtime/memory.h"

static const double POLL_SECONDS = 0.05;
/* Waking a sleeping core costs more than the gap between most parallel loops. */
static const double SPIN_SECONDS = 200e-6;
/* Kernels recurse, and some platforms give new threads very small stacks. */
static const size_t STACK_BYTES = (size_t)8 << 20;

typedef struct {
    af_run *run;
    af_task task;
    void *data;
    int64_t count;
    _Atomic int64_t next;
    atomic_int status;
} task_loop;

typedef struct {
    af_team *team;
    pthread_t thread;
    int worker;
} team_member;

struct af_team {
    pthread_mutex_t lock;
    pthread_cond_t posted, drained;
    task_loop *loop;            /* open to joiners when not NULL */
    _Atomic int64_t generation; /* bumped by each new loop, and at the end */
    atomic_int joined;          /* members inside the loop */
    bool ending;
    int size;
    team_member members[];
};

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

bool af_interrupted(af_run *run, int worker)
{
    if (atomic_load_explicit(&run->interrupted, memory_order_relaxed))
        return true;
    if (worker != 0 || !run->poll)
        return false;
    double now = seconds_now();
    if (now < run->next_poll)
        return false;
    bool is_first_look = run->next_poll == 0;
    run->next_poll = now + POLL_SECONDS;
    if (is_first_look || !run->poll(run->host, atomic_load(&run->progress)))
        return false;
    atomic_store(&run->interrupted, true);
    return true;
}

static void claim_tasks(task_loop *loop, int worker)
{
    while (atomic_load_explicit(&loop->status, memory_order_relaxed) == AF_OK) {
        int64_t task = atomic_fetch_add_explicit(&loop->next, 1, memory_order_relaxed);
        if (task >= loop->count)
            return;
        af_status status = af_interrupted(loop->run, worker) ? AF_INTERRUPTED
                                                             : loop->task(loop->data, task, worker);
        int no_failure = AF_OK;
        if (status != AF_OK)
            atomic_compare_exchange_strong(&loop->status, &no_failure, (int)status);
    }
}

static void *serve(void *argument)
{
    team_member *member = argument;
    af_team *team = member->team;
    for (int64_t seen = 0;;) {
        double spin_end = seconds_now() + SPIN_SECONDS;
        while (atomic_load(&team->generation) == seen && seconds_now() < spin_end)
            sched_yield();

        pthread_mutex_lock(&team->lock);
        while (atomic_load(&team->generation) == seen)
            pthread_cond_wait(&team->posted, &team->lock);
        seen = atomic_load(&team->generation);
        bool ending = team->ending;
        task_loop *loop = team->loop;
        if (loop)
            atomic_fetch_add(&team->joined, 1);
        pthread_mutex_unlock(&team->lock);

        if (ending)
            return NULL;
        if (!loop)
            continue;
        claim_tasks(loop, member->worker);
        pthread_mutex_lock(&team->lock);
        if (atomic_fetch_sub(&team->joined, 1) == 1)
            pthread_cond_signal(&team->drained);
        pthread_mutex_unlock(&team->lock);
    }
}

static af_team *new_team(af_run *run)
{
    size_t bytes = sizeof(af_team) + (size_t)(run->workers - 1) * sizeof(team_member);
    af_team *team = af_alloc_zeroed(run, 1, bytes);
    if (!team)
        return NULL;
    pthread_mutex_init(&team->lock, NULL);
    pthread_cond_init(&team->posted, NULL);
    pthread_cond_init(&team->drained, NULL);
    return team;
}

/* A thread that cannot start only costs speed: the others take its tasks. */
static void grow_team(af_team *team, int size)
{
    pthread_attr_t attributes;
    if (team->size >= size || pthread_attr_init(&attributes) != 0)
        return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    for (; team->size < size; team->size++) {
        team_member *member = &team->members[team->size];
        member->team = team;
        member->worker = team->size + 1;
        if (pthread_create(&member->thread, &attributes, serve, member) != 0)
            break;
    }
    pthread_attr_destroy(&attributes);
}

static void post(af_team *team, task_loop *loop, bool ending)
{
    pthread_mutex_lock(&team->lock);
    team->loop = loop;
    team->ending = ending;
    atomic_fetch_add(&team->generation, 1);
    pthread_cond_broadcast(&team->posted);
    pthread_mutex_unlock(&team->lock);
}

/* Close the loop to latecomers and wait for those inside, still answering the host. */
static void drain(af_run *run, af_team *team)
{
    pthread_mutex_lock(&team->lock);
    team->loop = NULL;
    pthread_mutex_unlock(&team->lock);

    double spin_end = seconds_now() + SPIN_SECONDS;
    while (atomic_load(&team->joined) > 0 && seconds_now() < spin_end)
        sched_yield();

    while (atomic_load(&team->joined) > 0) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_nsec += (long)(POLL_SECONDS * 1e9);
        until.tv_sec += until.tv_nsec / 1000000000;
        until.tv_nsec %= 1000000000;
        pthread_mutex_lock(&team->lock);
        if (atomic_load(&team->joined) > 0)
            pthread_cond_timedwait(&team->drained, &team->lock, &until);
        pthread_mutex_unlock(&team->lock);
        af_interrupted(run, 0);
    }
}

af_status af_parallel_for(af_run *run, int64_t count, af_task task, void *data)
{
    task_loop loop = {.run = run, .task = task, .data = data, .count = count};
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

void af_run_end(af_run *run)
{
    af_team *team = run->team;
    if (!team)
        return;
    post(team, NULL, true);
    for (int i = 0; i < team->size; i++)
        pthread_join(team->members[i].thread, NULL);
    pthread_cond_destroy(&team->drained);
    pthread_cond_destroy(&team->posted);
    pthread_mutex_destroy(&team->lock);
    af_free(team);
    run->team = NULL;
}
