#include "permute/replay.h"

#include <string.h>

#include "permute/lanes.h"
#include "runtime/memory.h"

enum { FEWEST_GROUPS = 4, ITEMS_PER_ROUND = 1 << 18 };

/* In one round, task 0 draws the partners of the next round and the others use this one's. */
typedef struct {
    af_run *run;
    af_twister *twister;
    int32_t n;
    af_order_user user;
    void *data;
    int32_t *orders; /* (AF_LANES, n) for each worker */
    int32_t *partners, *next_partners;
    int64_t first, count, next_count;
} replay_round;

static af_status replay_task(void *data, int64_t task, int worker)
{
    const replay_round *round = data;
    int32_t n = round->n, *orders = round->orders + (int64_t)worker * AF_LANES * n;
    if (task == 0) {
        AF_DISPATCH(round->run, af_draw_partners)
        (round->twister, n, round->next_count, round->next_partners);
        return AF_OK;
    }
    int64_t first = (task - 1) * AF_LANES;
    int used = af_lanes_in_use(first, round->count);
    for (int64_t l = 0; l < AF_LANES; l++) {
        int32_t *order = orders + l * n;
        const int32_t *partners = round->partners + (first + l) * n;
        for (int32_t i = 0; i < n; i++)
            order[i] = i;
        for (int32_t i = l < used ? n - 1 : 0; i > 0; i--) {
            int32_t partner = partners[i], item = order[partner];
            order[partner] = order[i];
            order[i] = item;
        }
    }
    return round->user(round->data, round->first + first, used, orders, worker);
}

af_status af_replay(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                    af_order_user user, void *data)
{
    int64_t groups = ITEMS_PER_ROUND / AF_LANES / n;
    int64_t most = AF_LANES * (groups > FEWEST_GROUPS ? groups : FEWEST_GROUPS);
    replay_round round = {.run = run, .twister = twister, .n = n, .user = user, .data = data};
    round.orders = af_alloc(run, (int64_t)run->workers * AF_LANES * n, sizeof(int32_t));
    round.partners = af_alloc(run, most * n, sizeof(int32_t));
    round.next_partners = af_alloc(run, most * n, sizeof(int32_t));

    af_status status = round.orders && round.partners && round.next_partners ? AF_OK : AF_NO_MEMORY;
    while (status == AF_OK && round.first < permutations) {
        int64_t left = permutations - round.first - round.count;
        round.next_count = left < most ? left : most;
        status = af_parallel_for(run, 1 + af_groups_of_lanes(round.count), replay_task, &round);
        int32_t *spent = round.partners;
        round.partners = round.next_partners;
        round.next_partners = spent;
        round.first += round.count;
        round.count = round.next_count;
    }
    af_free(round.orders);
    af_free(round.partners);
    af_free(round.next_partners);
    return status;
}

typedef struct {
    int32_t n;
    int64_t width;
    int32_t *table;
} heads;

static af_status keep_heads(void *data, int64_t first, int used, const int32_t *orders, int worker)
{
    (void)worker;
    const heads *kept = data;
    for (int64_t l = 0; l < used; l++)
        memcpy(kept->table + (first + l) * kept->width, orders + l * kept->n,
               (size_t)kept->width * sizeof *orders);
    return AF_OK;
}

af_status af_replay_heads(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                          int64_t width, int32_t *table)
{
    return af_replay(run, twister, n, permutations, keep_heads, &(heads){n, width, table});
}
