#include "permute/local.h"

#include <float.h>
#include <math.h>

#include "permute/tiles.h"
#include "runtime/memory.h"
#include "runtime/random.h"

/* A hand is a set of sites that share one table of draws. Its members use it in turn. */

enum {
    FEWEST_HANDS = 64,
    MOST_MEMBERS = 512,
    CACHED_ENTRIES = 3072, /* tiles of this many values stay in the first-level cache */
    PAGE_VALUES = 512,
    STRETCH_VALUES = 1 << 21,
    NONE = -1,
};

/* Position t means site t + 1 to the sites up to t, and site t to later ones. So as a hand's
 * members take their turns, each entry of the tiles changes once. */
typedef struct {
    double value;
    int64_t next;
} change;

typedef struct {
    af_focal_site focal;
    int64_t first_change; /* the list of entries that change at this member's turn */
    double origin, sum, squares;
} member;

typedef struct {
    af_tiles tiles;
    change *changes;
    member *members;
    double *sums; /* one chunk; under a rule two more follow, as its scratch */
    int32_t *row, *swaps;
    int32_t *pool; /* pool[t] + t lists all positions; zero between draws */
} workspace;

/* Every 2^step_log2-th site of a group, from its site number `offset` on. */
typedef struct {
    int32_t group, offset;
    int step_log2;
} hand;

typedef struct {
    af_run *run;
    const af_local_test *test;
    hand *hands;
    workspace *spaces;
} local_job;

static int32_t size_of(const af_groups *groups, int32_t group)
{
    return groups->starts[group + 1] - groups->starts[group];
}

static int64_t site_of(const af_groups *groups, int32_t group, int64_t position)
{
    return groups->sites ? groups->sites[groups->starts[group] + position] : position;
}

static int64_t member_site(const af_groups *groups, hand dealt, int64_t turn)
{
    return site_of(groups, dealt.group, dealt.offset + (turn << dealt.step_log2));
}

/* Return the number of hands, and list them if there is room. A group has its share of the fewest.
 */
static int64_t deal(const af_local_test *test, hand *hands)
{
    int64_t count = 0;
    for (int32_t group = 0; group < test->groups.count; group++) {
        int64_t size = size_of(&test->groups, group);
        int step_log2 = 0;
        while (((int64_t)MOST_MEMBERS << step_log2) < size ||
               ((int64_t)test->links.n << step_log2) < FEWEST_HANDS * size)
            step_log2++;
        for (int32_t offset = 0; offset < size && offset >> step_log2 == 0; offset++, count++)
            if (hands)
                hands[count] = (hand){group, offset, step_log2};
    }
    return count;
}

static member observe_site(const af_local_test *test, int64_t site)
{
    const af_links *links = &test->links;
    int32_t first = links->indptr[site], neighbours = links->indptr[site + 1] - first;
    double own = test->values[site], sum = 0, magnitude = 0;
    for (int32_t link = first; link < first + neighbours; link++) {
        if (links->indices[link] == site)
            continue;
        double weight = links->weights[link], other = test->values[links->indices[link]];
        if (test->form == AF_DIFFERENCE) {
            sum += weight * ((own - other) * (own - other));
            magnitude += fabs(weight * (own - other)) * (fabs(own) + fabs(other) + test->spread);
        } else {
            sum += weight * other;
            magnitude += fabs(weight) * (fabs(other) + test->spread);
        }
    }
    test->results[site].observed = sum;
    double tie = (AF_TIE + DBL_EPSILON * neighbours) * magnitude;
    return (member){.focal = {links->weights + first, neighbours, own, sum - tie, sum + tie, 0, 0}};
}

/* The head of a Fisher-Yates shuffle, undone afterwards. */
static const int32_t *draw_row(workspace *space, af_stream *stream, int32_t positions)
{
    int32_t *pool = space->pool, width = (int32_t)space->tiles.width;
    for (int32_t k = 0; k < width; k++) {
        int32_t t = k + (int32_t)af_random_below(stream, (uint32_t)(positions - k));
        space->swaps[k] = t;
        space->row[k] = pool[t] + t;
        pool[t] = pool[k] + k - t;
    }
    for (int32_t k = 0; k < width; k++)
        pool[space->swaps[k]] = 0;
    return space->row;
}

static void fill_tiles(const local_job *job, workspace *space, af_stream *stream, hand dealt,
                       int64_t first, int64_t count)
{
    const af_local_test *test = job->test;
    af_tiles *tiles = &space->tiles;
    const af_groups *groups = &test->groups;
    int64_t to_turn = ((int64_t)1 << dealt.step_log2) - dealt.offset;
    int32_t positions = size_of(groups, dealt.group) - 1;
    tiles->count = (count + AF_TILE - 1) / AF_TILE;
    for (int64_t p = 0; p < tiles->count * AF_TILE; p++) {
        int64_t entry = p / AF_TILE * tiles->width * AF_TILE + p % AF_TILE;
        if (p >= count) {
            tiles->values[entry] = NAN;
            for (int64_t k = 1; k < tiles->width; k++)
                tiles->values[entry + k * AF_TILE] = 0;
            continue;
        }
        const int32_t *row = test->table ? test->table + (first + p) * test->table_width
                                         : draw_row(space, stream, positions);
        for (int64_t k = 0; k < tiles->width; k++, entry += AF_TILE) {
            member *turn = &space->members[(row[k] + to_turn) >> dealt.step_log2];
            tiles->values[entry] = test->values[site_of(groups, dealt.group, row[k] + 1)];
            space->changes[entry] =
                (change){test->values[site_of(groups, dealt.group, row[k])], turn->first_change};
            turn->first_change = entry;
        }
    }
}

/* The sums fill whole tiles, and the origin pads the last one without adding to the moments. */
static void add_moments(member *site, double *sums, int64_t count)
{
    enum { CHAINS = AF_TILE / 2 };
    double origin = site->origin, sum[CHAINS] = {0}, squares[CHAINS] = {0};
    for (int64_t p = count; p % CHAINS; p++)
        sums[p] = origin;
    for (int64_t p = 0; p < count; p += CHAINS) {
        for (int l = 0; l < CHAINS; l++) {
            double excess = sums[p + l] - origin;
            sum[l] += excess;
            squares[l] += excess * excess;
        }
    }
    for (int l = 0; l < CHAINS; l++) {
        site->sum += sum[l];
        site->squares += squares[l];
    }
}

static void take_turn(const local_job *job, workspace *space, member *turn, int64_t site,
                      int64_t first, int64_t count)
{
    const af_local_test *test = job->test;
    double *sums = space->sums;
    for (int64_t entry = turn->first_change; entry != NONE; entry = space->changes[entry].next)
        space->tiles.values[entry] = space->changes[entry].value;

    if (turn->focal.neighbours > 0) {
        AF_DISPATCH(job->run, af_sum_tiles)(&space->tiles, test->form, &turn->focal, sums);
    } else {
        turn->focal.at_least = turn->focal.at_most = first + count;
        for (int64_t p = 0; p < count; p++)
            sums[p] = 0;
    }
    if (first == 0)
        turn->origin = sums[0];
    if (test->with_moments)
        add_moments(turn, sums, count);
    if (test->rule != AF_NO_RULE)
        test->results[site].extreme = (double)AF_DISPATCH(job->run, af_count_extremes)(
            test->rule, &turn->focal, test->factors[site] < 0, sums, count, sums + count);
    if (test->draws) {
        double *draws = test->draws + site * test->permutations + first;
        double offset = test->offsets[site], factor = test->factors[site];
        for (int64_t p = 0; p < count; p++)
            draws[p] = offset + factor * sums[p];
    }
}

static void store_result(const af_local_test *test, const member *site, af_site_result *result)
{
    double draws = (double)test->permutations, excess = draws ? site->sum / draws : 0;
    result->at_least = (double)site->focal.at_least;
    result->at_most = (double)site->focal.at_most;
    result->mean = site->origin + excess;
    result->variance = draws ? fmax(site->squares / draws - excess * excess, 0) : 0;
}

/* The permutations that are in the tiles at once. A rule needs all of a site's sums together. */
static int64_t chunk_size(const af_local_test *test, int64_t width)
{
    int64_t tiles = test->rule != AF_NO_RULE ? (test->permutations + AF_TILE - 1) / AF_TILE
                                             : CACHED_ENTRIES / AF_TILE / (width ? width : 1);
    return AF_TILE * (tiles ? tiles : 1);
}

static af_status test_hand(void *data, int64_t task, int worker)
{
    const local_job *job = data;
    const af_local_test *test = job->test;
    workspace space = job->spaces[worker];
    const af_groups *groups = &test->groups;
    hand dealt = job->hands[task];
    int64_t size = 1 + ((size_of(groups, dealt.group) - 1 - dealt.offset) >> dealt.step_log2);

    space.tiles.width = 0;
    for (int64_t m = 0; m < size; m++) {
        space.members[m] = observe_site(test, member_site(groups, dealt, m));
        if (space.members[m].focal.neighbours > space.tiles.width)
            space.tiles.width = space.members[m].focal.neighbours;
    }
    int64_t chunk = chunk_size(test, space.tiles.width);
    af_stream stream = af_stream_at(test->key, (uint64_t)task);
    for (int64_t first = 0; first < test->permutations; first += chunk) {
        if (first > 0 && af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        int64_t count = test->permutations - first < chunk ? test->permutations - first : chunk;
        for (int64_t m = 0; m <= size; m++)
            space.members[m].first_change = NONE;
        if (space.tiles.width > 0)
            fill_tiles(job, &space, &stream, dealt, first, count);
        for (int64_t m = 0; m < size; m++)
            take_turn(job, &space, &space.members[m], member_site(groups, dealt, m), first, count);
    }
    for (int64_t m = 0; m < size; m++)
        store_result(test, &space.members[m], &test->results[member_site(groups, dealt, m)]);
    af_advance(job->run, size);
    return AF_OK;
}

/* Every hand writes all over the draws, so threads would otherwise race to fault each page in. */
static af_status touch_draws(void *data, int64_t stretch, int worker)
{
    (void)worker;
    const af_local_test *test = ((const local_job *)data)->test;
    int64_t first = stretch * STRETCH_VALUES, left = test->links.n * test->permutations - first;
    for (int64_t k = 0; k < left && k < STRETCH_VALUES; k += PAGE_VALUES)
        test->draws[first + k] = 0;
    return AF_OK;
}

static bool reserve(af_run *run, workspace *space, const af_local_test *test, int64_t widest)
{
    int64_t entries = widest * chunk_size(test, widest);
    if (entries < CACHED_ENTRIES)
        entries = CACHED_ENTRIES;
    int64_t sums = chunk_size(test, 1) * (test->rule != AF_NO_RULE ? 3 : 1);
    return (space->tiles.values = af_alloc(run, entries, sizeof(double))) &&
           (space->changes = af_alloc(run, entries, sizeof(change))) &&
           (space->members = af_alloc(run, MOST_MEMBERS + 1, sizeof(member))) &&
           (space->sums = af_alloc(run, sums, sizeof(double))) &&
           (space->row = af_alloc(run, widest, sizeof(int32_t))) &&
           (space->swaps = af_alloc(run, widest, sizeof(int32_t))) &&
           (space->pool = af_alloc_zeroed(run, test->links.n, sizeof(int32_t)));
}

static void release(workspace *space)
{
    af_free(space->tiles.values);
    af_free(space->changes);
    af_free(space->members);
    af_free(space->sums);
    af_free(space->row);
    af_free(space->swaps);
    af_free(space->pool);
}

af_status af_permute_locally(af_run *run, const af_local_test *test)
{
    int32_t n = test->links.n, widest = 1;
    for (int32_t site = 0; site < n; site++)
        if (test->links.indptr[site + 1] - test->links.indptr[site] > widest)
            widest = test->links.indptr[site + 1] - test->links.indptr[site];
    int64_t hands = deal(test, NULL);
    local_job job = {run, test, NULL, af_alloc_zeroed(run, run->workers, sizeof(workspace))};
    if (!job.spaces)
        return AF_NO_MEMORY;
    bool ready = (job.hands = af_alloc(run, hands, sizeof(hand))) && deal(test, job.hands);
    for (int worker = 0; ready && worker < run->workers; worker++)
        ready = reserve(run, &job.spaces[worker], test, widest);
    af_status status = ready ? AF_OK : AF_NO_MEMORY;
    if (status == AF_OK && test->draws)
        status =
            af_parallel_for(run, 1 + n * test->permutations / STRETCH_VALUES, touch_draws, &job);
    if (status == AF_OK)
        status = af_parallel_for(run, hands, test_hand, &job);
    for (int worker = 0; worker < run->workers; worker++)
        release(&job.spaces[worker]);
    af_free(job.spaces);
    af_free(job.hands);
    return status;
}
