#include "krylov/colouring.h"

#include "runtime/memory.h"

/* These bound the search around one site, so that hubs and cliques stay cheap. */
enum { SITES_PER_COLOUR = 4, LINKS_PER_COLOUR = 48 };

typedef struct {
    const int32_t *indptr, *indices, *colours;
    int32_t count, next_in_turn;
    int32_t *queue;
    int32_t *site_seen, *colour_seen; /* hold origin + 1 once met in that origin's search */
} search;

/* Search outwards until one colour is left unmet, or the search is spent. */
static int32_t farthest_colour(search *s, int32_t origin)
{
    int32_t mark = origin + 1, unmet = s->count;
    int64_t head = 0, tail = 0, most_sites = (int64_t)SITES_PER_COLOUR * s->count;
    int64_t links_left = (int64_t)LINKS_PER_COLOUR * s->count;
    s->queue[tail++] = origin;
    s->site_seen[origin] = mark;
    while (head < tail) {
        int32_t site = s->queue[head++];
        for (int32_t k = s->indptr[site]; k < s->indptr[site + 1]; k++) {
            if (unmet == 1 || tail == most_sites || links_left-- == 0)
                goto choose;
            int32_t other = s->indices[k];
            if (s->site_seen[other] == mark)
                continue;
            s->site_seen[other] = mark;
            s->queue[tail++] = other;
            if (other < origin && s->colour_seen[s->colours[other]] != mark) {
                s->colour_seen[s->colours[other]] = mark;
                unmet--;
            }
        }
    }
choose:
    do
        s->next_in_turn = s->next_in_turn + 1 == s->count ? 0 : s->next_in_turn + 1;
    while (s->colour_seen[s->next_in_turn] == mark);
    return s->next_in_turn;
}

af_status af_spread_colours(af_run *run, int32_t n, const int32_t *indptr, const int32_t *indices,
                            int32_t count, int32_t *colours)
{
    int32_t *work =
        af_alloc_zeroed(run, n + (int64_t)(1 + SITES_PER_COLOUR) * count, sizeof(int32_t));
    if (!work)
        return AF_NO_MEMORY;
    search s = {.indptr = indptr, .indices = indices, .colours = colours, .count = count};
    s.site_seen = work;
    s.colour_seen = work + n;
    s.queue = s.colour_seen + count;
    int32_t site = 0;
    for (; site < n && (site % 256 || !af_interrupted(run, 0)); site++)
        colours[site] = farthest_colour(&s, site);
    af_free(work);
    return site == n ? AF_OK : AF_INTERRUPTED;
}
