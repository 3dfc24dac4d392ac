/* The smallest separator in a band is as large as the most paths that can cross the band without
 * sharing a site (Menger), so it comes from a maximum flow.
 *
 * Each site has an entrance and an exit, and a link joins either site's exit to the other's
 * entrance. A site on a path has the site before it as `feeder`; any other is its own feeder. With
 * that, the only way on from a site's entrance is always to its feeder's exit. */
#include "order/band.h"

#include "runtime/memory.h"

enum { IN_BAND = 4, SIDE_BITS = 3 };
enum { SOURCE = -1 };
enum { TOUCHES_SOURCE = 1, TOUCHES_SINK = 2 };

/* A wider band could leave too little on one side. */
static const double GREATEST_SHARE_OF_SIDE = 0.25;

typedef struct {
    int32_t n;
    int source_side;
    int32_t *start, *neighbors; /* every site also lists itself */
    int32_t *feeder, *path;
    /* Which entrance to try first: an unused site, then the nearest to the sink. The low half is
     * the site. Zero once visited. */
    uint64_t *appeal, *fresh_appeal;
    uint8_t *touches;
} band;

static const uint64_t UNUSED_SITE = (uint64_t)1 << 63;

/* Extend the separator in `scratch` breadth first into a list of the band's sites. */
static int32_t list_band(const af_piece *piece, af_cut cut, double wanted)
{
    const int32_t *start = piece->graph->start, *neighbors = piece->graph->neighbors;
    int32_t *sites = piece->scratch, count = cut.size[AF_SEPARATOR];
    uint8_t *sides = piece->side;
    int32_t room[2 * IN_BAND] = {0};
    for (int side = AF_LOW; side <= AF_HIGH; side++) {
        double most = GREATEST_SHARE_OF_SIDE * cut.size[side];
        room[side] = (int32_t)(wanted < most ? wanted : most);
    }
    for (int32_t k = 0; k < count; k++)
        sides[sites[k]] |= IN_BAND;
    for (int32_t k = 0; k < count && room[AF_LOW] + room[AF_HIGH] > 0; k++) {
        for (int64_t link = start[sites[k]], end = start[sites[k] + 1]; link < end; link++) {
            int32_t other = neighbors[link];
            if (room[sides[other]] > 0) {
                room[sides[other]]--;
                sides[other] |= IN_BAND;
                sites[count++] = other;
            }
        }
    }
    return count;
}

/* Copy the links within the band, and note which sites touch the rest of either side. */
static void load_band(const af_piece *piece, band b)
{
    const int32_t *start = piece->graph->start, *neighbors = piece->graph->neighbors;
    const int32_t *sites = piece->scratch;
    const uint8_t *sides = piece->side;
    int32_t *slot = piece->slot;
    uint8_t touch_of[2 * IN_BAND] = {0};
    touch_of[b.source_side] = TOUCHES_SOURCE;
    touch_of[!b.source_side] = TOUCHES_SINK;
    for (int32_t v = 0; v < b.n; v++)
        slot[sites[v]] = v;
    int64_t used = 0;
    for (int32_t v = 0; v < b.n; v++) {
        uint8_t touches = 0;
        b.start[v] = (int32_t)used;
        for (int64_t link = start[sites[v]], end = start[sites[v] + 1]; link < end; link++) {
            int64_t other = neighbors[link];
            uint64_t side = sides[other];
            b.neighbors[used] = slot[other];
            used += side / IN_BAND;
            touches |= touch_of[side];
        }
        b.neighbors[used++] = v;
        b.touches[v] = touches;
        b.feeder[v] = v;
        /* The list runs outward from the separator. */
        bool before = (sides[sites[v]] & SIDE_BITS) == b.source_side;
        uint64_t progress = (uint64_t)(((int64_t)b.n + (before ? -v : v)) / 2 + 1);
        b.fresh_appeal[v] = UNUSED_SITE | progress << 32 | (uint64_t)v;
    }
    b.start[b.n] = (int32_t)used;
}

/* Search depth first from one entrance, and add a path if the sink can be reached. */
static bool augment_from(band *b, int32_t entrance)
{
    int32_t *path = b->path, depth = 0;
    path[0] = entrance;
    b->appeal[entrance] = 0;
    for (;;) {
        int32_t exit = b->feeder[path[depth]];
        uint64_t best = 0;
        if (exit != SOURCE) {
            if (b->touches[exit] & TOUCHES_SINK)
                break;
            for (int32_t link = b->start[exit]; link < b->start[exit + 1]; link++) {
                uint64_t appeal = b->appeal[b->neighbors[link]];
                best = appeal > best ? appeal : best;
            }
        }
        if (best) {
            path[++depth] = (int32_t)(uint32_t)best;
            b->appeal[path[depth]] = 0;
        } else if (depth-- == 0) {
            return false;
        }
    }
    for (; depth >= 0; depth--) {
        int32_t v = path[depth];
        b->feeder[v] = depth > 0 ? b->feeder[path[depth - 1]] : SOURCE;
        b->fresh_appeal[v] &= ~UNUSED_SITE;
        b->fresh_appeal[v] |= b->feeder[v] == v ? UNUSED_SITE : 0;
    }
    return true;
}

/* The searches of one round share their marks (Pothen and Fan, 1990). The last round adds no path,
 * so its marks show what the source can reach. */
static af_status maximize_flow(const af_piece *piece, band *b)
{
    for (bool added = true; added;) {
        if (b->n > 1 << 12 && af_interrupted(piece->run, piece->worker))
            return AF_INTERRUPTED;
        added = false;
        for (int32_t v = 0; v < b->n; v++)
            b->appeal[v] = b->fresh_appeal[v];
        for (int32_t v = 0; v < b->n; v++)
            if (b->touches[v] & TOUCHES_SOURCE && b->appeal[v])
                added |= augment_from(b, v);
    }
    return AF_OK;
}

/* The new separator is where the source reaches an entrance but not the exit. */
static void adopt_if_cheaper(const af_piece *piece, band *b, af_cut *cut)
{
    uint8_t *new_side = b->touches;
    int32_t *sites = piece->scratch;
    for (int32_t v = 0; v < b->n; v++)
        new_side[v] = b->appeal[v] ? !b->source_side : AF_SEPARATOR;
    for (int32_t v = 0; v < b->n; v++)
        if (!b->appeal[v] && b->feeder[v] != SOURCE)
            new_side[b->feeder[v]] = (uint8_t)b->source_side;

    af_cut new_cut = *cut;
    for (int32_t v = 0; v < b->n; v++) {
        new_cut.size[piece->side[sites[v]] &= SIDE_BITS]--;
        new_cut.size[new_side[v]]++;
    }
    if (af_cost_of(new_cut) >= af_cost_of(*cut))
        return;
    *cut = new_cut;
    for (int32_t v = 0, listed = 0; v < b->n; v++) {
        piece->side[sites[v]] = new_side[v];
        if (new_side[v] == AF_SEPARATOR)
            sites[listed++] = sites[v];
    }
}

af_status af_tighten_cut(const af_piece *piece, af_cut *cut, double sites)
{
    band b = {.n = list_band(piece, *cut, sites)};
    /* Of equal separators the flow finds the nearest to the source, which evens the sides. */
    b.source_side = cut->size[AF_HIGH] > cut->size[AF_LOW] ? AF_HIGH : AF_LOW;
    int64_t n = b.n, entries = af_order_entries(piece->graph, piece->scratch, b.n) + n;
    if (entries > INT32_MAX)
        return AF_TOO_LARGE;
    b.appeal = af_alloc(piece->run, 2 * n + (4 * n + 1 + entries) / 2 + 1, sizeof(uint64_t));
    if (!b.appeal)
        return AF_NO_MEMORY;
    b.fresh_appeal = b.appeal + n;
    b.start = (int32_t *)(b.fresh_appeal + n);
    b.neighbors = b.start + n + 1;
    b.feeder = b.neighbors + entries;
    b.path = b.feeder + n;
    b.touches = (uint8_t *)(b.path + n);

    load_band(piece, b);
    af_status status = maximize_flow(piece, &b);
    if (status == AF_OK)
        adopt_if_cheaper(piece, &b, cut);
    af_free(b.appeal);
    return status;
}
