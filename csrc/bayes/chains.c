#include "bayes/chains.h"

#include "runtime/memory.h"

typedef struct {
    af_run *run;
    const af_sampler *sampler;
    const void *model;
    const af_plan *plan;
} chain_job;

typedef struct {
    af_run *run;
    int worker;
} chain_host;

static bool poll_parent(void *host, int64_t progress)
{
    (void)progress;
    chain_host *parent = host;
    return af_interrupted(parent->run, parent->worker);
}

static af_status sweep_all(const chain_job *job, void *state, int64_t chain, int worker)
{
    const af_plan *plan = job->plan;
    for (int64_t sweep = 0; sweep < plan->warmup + plan->draws * plan->thin; sweep++) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        af_status status = job->sampler->sweep(state, sweep);
        if (status != AF_OK)
            return status;
        int64_t sampled = sweep + 1 - plan->warmup;
        if (sampled > 0 && sampled % plan->thin == 0)
            job->sampler->record(state, chain * plan->draws + sampled / plan->thin - 1);
        af_advance(job->run, 1);
    }
    return AF_OK;
}

static af_status run_chain(void *data, int64_t chain, int worker)
{
    const chain_job *job = data;
    const af_plan *plan = job->plan;
    /* A run of its own lets the chain use the workers that the other chains leave over. */
    int share = job->run->workers / plan->chains;
    chain_host host = {job->run, worker};
    af_run run = {.workers = share > 1 ? share : 1,
                  .avx2 = job->run->avx2,
                  .ledger = job->run->ledger,
                  .poll = poll_parent,
                  .host = &host,
                  .polls_always = job->run->polls_always};
    void *state = af_alloc_zeroed(&run, 1, job->sampler->state_bytes);
    if (!state)
        return AF_NO_MEMORY;
    af_status status = job->sampler->start(state, &run, job->model, plan, (int)chain);
    if (status == AF_OK)
        status = sweep_all(job, state, chain, worker);
    job->sampler->finish(state, plan->rates + 2 * chain);
    af_run_end(&run);
    af_free(state);
    return status;
}

af_status af_run_chains(af_run *run, const af_sampler *sampler, const void *model,
                        const af_plan *plan)
{
    chain_job job = {run, sampler, model, plan};
    return af_parallel_for(run, plan->chains, run_chain, &job);
}
