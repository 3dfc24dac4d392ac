/* Multilevel bisection: shrink the graph by merging neighbours, halve the smallest version, and
 * improve the halves at each size on the way back. Merging whole neighbourhoods, not pairs, makes
 * all the levels together cost little more than one pass over the links. */
#include "order/multilevel.h"

#include <string.h>

#include "order/modes.h"
#include "runtime/memory.h"

/* Shrinking stops at this many nodes, and that graph is halved from TRIES different starts. */
enum { COARSEST_NODES = 120, TRIES = 6 };

/* Either the piece, whose sites and links all count 1, or a coarse graph. */
typedef struct {
    const af_piece *piece;
    const af_coarse_graph *graph; /* NULL for the piece itself */
    int32_t *cluster;             /* by site, or by node */
    int32_t cluster_count;
} clustering;

/* No cluster grows past four times the mean of the coarsest graph, so that halves can be even. */
static int32_t greatest_mass(const af_piece *piece) { return piece->count / (COARSEST_NODES / 4); }

/* A site whose neighbours are all free gathers them. Any other free site joins a neighbour's
 * cluster, unless a later one gathers it. Until the end it holds -2 - cluster, so that no site
 * joins through it, which keeps the clusters round. */
static void cluster_sites(clustering *c)
{
    const af_piece *piece = c->piece;
    const int32_t *start = piece->graph->start, *neighbors = piece->graph->neighbors;
    int32_t *cluster = c->cluster, *joiners = piece->scratch, joiner_count = 0, count = 0;
    af_fill_slots(piece, AF_UNSEEN);
    for (int32_t k = 0; k < piece->count; k++) {
        int32_t site = piece->sites[k], first = start[site], end = start[site + 1];
        if (cluster[site] != AF_UNSEEN)
            continue;
        uint32_t taken = AF_UNSEEN;
        for (int32_t link = first; link < end; link++) {
            uint32_t other = (uint32_t)cluster[neighbors[link]];
            taken = other < taken ? other : taken;
        }
        if (taken != AF_UNSEEN) {
            cluster[joiners[joiner_count++] = site] = -2 - (int32_t)taken;
            continue;
        }
        for (int32_t link = first; link < end; link++)
            if (cluster[neighbors[link]] != -1)
                cluster[neighbors[link]] = count;
        cluster[site] = count++;
    }
    for (int32_t k = 0; k < joiner_count; k++) {
        int32_t *joined = &cluster[joiners[k]];
        *joined = *joined < 0 ? -2 - *joined : *joined;
    }
    c->cluster_count = count;
}

/* A free node gathers its free, strongly linked neighbours, or else joins its strongest neighbour.
 * Nodes without links are lumped together. */
static void cluster_nodes(clustering *c, int32_t *cluster_mass)
{
    const af_coarse_graph *graph = c->graph;
    int32_t *cluster = c->cluster, most = greatest_mass(c->piece), lump = AF_UNSEEN;
    for (int32_t v = 0; v < graph->n; v++)
        cluster[v] = AF_UNSEEN;
    for (int32_t v = 0; v < graph->n; v++) {
        if (cluster[v] != AF_UNSEEN)
            continue;
        int32_t strongest = 0, host = lump, mass = graph->mass[v];
        for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
            if (graph->links[k].weight > strongest) {
                strongest = graph->links[k].weight;
                host = cluster[graph->links[k].node];
            }
        }
        for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
            struct af_coarse_link link = graph->links[k];
            if (cluster[link.node] == AF_UNSEEN && link.weight > strongest / 2 &&
                mass + graph->mass[link.node] <= most) {
                cluster[link.node] = c->cluster_count;
                mass += graph->mass[link.node];
            }
        }
        if (mass == graph->mass[v] && host != AF_UNSEEN && cluster_mass[host] + mass <= most) {
            cluster_mass[cluster[v] = host] += mass;
        } else {
            cluster_mass[cluster[v] = c->cluster_count++] = mass;
            lump = strongest == 0 ? cluster[v] : lump;
        }
    }
}

/* List the members of each cluster in turn, and leave in `end` where each one's finish. */
static void list_members(const clustering *c, int32_t *members, int32_t *end)
{
    const int32_t *sites = c->graph ? NULL : c->piece->sites;
    int32_t count = c->graph ? c->graph->n : c->piece->count;
    memset(end, 0, ((size_t)c->cluster_count + 1) * sizeof(int32_t));
    for (int32_t k = 0; k < count; k++)
        end[c->cluster[sites ? sites[k] : k] + 1]++;
    for (int32_t k = 0; k < c->cluster_count; k++)
        end[k + 1] += end[k];
    for (int32_t k = 0; k < count; k++) {
        int32_t member = sites ? sites[k] : k;
        members[end[c->cluster[member]]++] = member;
    }
}

/* The weight from one cluster to each of the others. Index -1 takes the links to placed sites. */
typedef struct {
    int32_t *weight, *touched;
    int32_t count;
} tally;

static inline void add_weight(tally *t, int32_t cluster, int32_t weight)
{
    t->touched[t->count] = cluster;
    t->count += t->weight[cluster] == 0;
    t->weight[cluster] += weight;
}

/* Most links stay within the cluster. Those that leave it are collected first, and counted in one
 * go, since each count may have to wait for the one before. */
static void tally_sites(const clustering *c, int32_t own, const int32_t *sites, int32_t count,
                        tally *total)
{
    enum { ROOM = 256 };
    const int32_t *start = c->piece->graph->start, *neighbors = c->piece->graph->neighbors;
    const int32_t *cluster = c->cluster;
    int32_t others[ROOM];
    int64_t waiting = 0;
    tally t = *total;
    for (const int32_t *site = sites; site < sites + count; site++) {
        int64_t link = start[*site], end = start[*site + 1];
        if (waiting + end - link > ROOM)
            for (; link < end; link++)
                add_weight(&t, cluster[neighbors[link]], 1);
        for (; link < end; link++) {
            int32_t other = others[waiting] = cluster[neighbors[link]];
            waiting += other != own;
        }
    }
    for (int64_t k = 0; k < waiting; k++)
        add_weight(&t, others[k], 1);
    *total = t;
}

/* Returns the mass of the cluster. */
static int32_t tally_links(const clustering *c, int32_t own, const int32_t *members, int32_t count,
                           tally *t)
{
    const af_coarse_graph *graph = c->graph;
    if (!graph) {
        tally_sites(c, own, members, count, t);
        return count;
    }
    int32_t mass = 0;
    for (const int32_t *node = members; node < members + count; node++) {
        for (int32_t k = graph->start[*node], end = graph->start[*node + 1]; k < end; k++)
            add_weight(t, c->cluster[graph->links[k].node], graph->links[k].weight);
        mass += graph->mass[*node];
    }
    return mass;
}

static void free_graph(af_coarse_graph *graph)
{
    af_free(graph->start);
    af_free(graph->links);
    af_free(graph->modes);
}

/* The clusters are linked in one stretch, or in several on as many threads, with the same result.
 */
enum { MOST_STRETCHES = 8, LEAST_STRETCH = 512 };

typedef struct {
    const clustering *c;
    af_coarse_graph *coarse;
    const int32_t *members, *end; /* as list_members leaves them */
    int stretch_count;
    struct af_coarse_link *links[MOST_STRETCHES];
    int32_t link_counts[MOST_STRETCHES];
} linking;

static int32_t stretch_start(const linking *job, int64_t stretch)
{
    return (int32_t)(job->coarse->n * stretch / job->stretch_count);
}

/* The stretch's `start`s count from its own first link. */
static af_status list_links(linking *job, int64_t stretch, int worker, tally t)
{
    af_run *run = job->c->piece->run;
    af_coarse_graph *coarse = job->coarse;
    int32_t first = stretch_start(job, stretch), end = stretch_start(job, stretch + 1), used = 0;
    struct af_coarse_link *links = NULL;
    int64_t capacity = 0;
    for (int32_t v = first; v < end; v++) {
        if (v % 4096 == 4095 && af_interrupted(run, worker))
            return AF_INTERRUPTED;
        int32_t member = v > 0 ? job->end[v - 1] : 0;
        t.count = 0;
        coarse->mass[v] = tally_links(job->c, v, job->members + member, job->end[v] - member, &t);
        if ((int64_t)used + t.count > capacity) {
            capacity = 2 * capacity + 8 * (int64_t)coarse->n;
            if (!(links = af_resize(run, links, capacity, sizeof *links)))
                return AF_NO_MEMORY;
            job->links[stretch] = links;
        }
        coarse->start[v] = used;
        for (int32_t j = 0; j < t.count; j++) {
            int32_t other = t.touched[j];
            links[used] = (struct af_coarse_link){other, t.weight[other]};
            used += (other != v) & (other >= 0);
            t.weight[other] = 0;
        }
    }
    job->link_counts[stretch] = used;
    return AF_OK;
}

static af_status link_stretch(void *data, int64_t stretch, int worker)
{
    linking *job = data;
    int64_t n = job->coarse->n;
    int32_t *work = af_alloc_zeroed(job->c->piece->run, 2 * n + 3, sizeof(int32_t));
    if (!work)
        return AF_NO_MEMORY;
    af_status status =
        list_links(job, stretch, worker, (tally){.weight = work + 1, .touched = work + n + 1});
    af_free(work);
    return status;
}

static af_status join_stretches(const linking *job)
{
    af_coarse_graph *coarse = job->coarse;
    int32_t used = 0, total = 0;
    for (int k = 0; k < job->stretch_count; k++)
        total += job->link_counts[k];
    if (!(coarse->links = af_alloc(job->c->piece->run, total, sizeof *coarse->links)))
        return AF_NO_MEMORY;
    for (int k = 0; k < job->stretch_count; used += job->link_counts[k++]) {
        for (int32_t v = stretch_start(job, k), end = stretch_start(job, k + 1); v < end; v++)
            coarse->start[v] += used;
        for (int32_t j = 0; j < job->link_counts[k]; j++)
            coarse->links[used + j] = job->links[k][j];
    }
    coarse->start[coarse->n] = total;
    return AF_OK;
}

/* Make the graph of the clusters. */
static af_status contract(const clustering *c, af_coarse_graph *coarse)
{
    const af_piece *piece = c->piece;
    int64_t n = coarse->n = c->cluster_count;
    coarse->start = af_alloc(piece->run, 3 * n + 2, sizeof(int32_t));
    coarse->modes = af_alloc(piece->run, n, sizeof(af_modes));
    if (!coarse->start || !coarse->modes)
        return AF_NO_MEMORY;
    coarse->mass = coarse->start + n + 1;
    coarse->side = coarse->mass + n;
    list_members(c, piece->scratch, coarse->side);

    linking job = {.c = c, .coarse = coarse, .members = piece->scratch, .end = coarse->side};
    int most = piece->run->workers < MOST_STRETCHES ? piece->run->workers : MOST_STRETCHES;
    most = n / LEAST_STRETCH < most ? (int)(n / LEAST_STRETCH) : most;
    job.stretch_count = piece->is_whole && most > 1 ? most : 1;
    af_status status = job.stretch_count == 1
                           ? link_stretch(&job, 0, piece->worker)
                           : af_parallel_for(piece->run, job.stretch_count, link_stretch, &job);
    if (status == AF_OK)
        status = join_stretches(&job);
    for (int k = 0; k < job.stretch_count; k++)
        af_free(job.links[k]);
    return status;
}

static af_status halve_coarsest(const af_piece *piece, af_coarse_graph *graph)
{
    af_status status = af_find_modes(piece, graph);
    return status == AF_OK ? af_bisect(piece, graph, TRIES) : status;
}

static af_status halve(const af_piece *piece, af_coarse_graph *graph)
{
    if (graph->n <= COARSEST_NODES)
        return halve_coarsest(piece, graph);
    /* Until the way back, each node's side holds its cluster. */
    clustering c = {.piece = piece, .graph = graph, .cluster = graph->side};
    cluster_nodes(&c, piece->scratch);
    if (c.cluster_count > graph->n - graph->n / 8)
        return halve_coarsest(piece, graph);

    af_coarse_graph coarse = {0};
    af_status status = contract(&c, &coarse);
    if (status == AF_OK)
        status = halve(piece, &coarse);
    if (status == AF_OK) {
        for (int32_t v = 0; v < graph->n; v++) {
            graph->modes[v] = coarse.modes[graph->side[v]];
            graph->side[v] = coarse.side[graph->side[v]];
        }
        status = af_smooth_modes(piece, graph);
    }
    if (status == AF_OK)
        status = af_bisect(piece, graph, 0);
    free_graph(&coarse);
    return status;
}

/* The separator is the LOW sites that have a HIGH neighbour. */
static af_cut separate(const af_piece *piece, af_coarse_graph *coarse)
{
    int32_t *borders_high = coarse->mass;
    for (int32_t v = 0; v < coarse->n; v++) {
        int32_t any_high = 0;
        for (int32_t k = coarse->start[v]; k < coarse->start[v + 1]; k++)
            any_high |= coarse->side[coarse->links[k].node];
        borders_high[v] = any_high & !coarse->side[v];
    }
    const af_order_graph *graph = piece->graph;
    int32_t high = 0, separator = 0;
    for (int32_t k = 0; k < piece->count; k++) {
        int32_t site = piece->sites[k], side = coarse->side[piece->slot[site]];
        high += side;
        if (borders_high[piece->slot[site]]) {
            for (int32_t link = graph->start[site]; link < graph->start[site + 1]; link++) {
                int32_t cluster = piece->slot[graph->neighbors[link]];
                side = cluster >= 0 && coarse->side[cluster] ? AF_SEPARATOR : side;
            }
            if (side == AF_SEPARATOR)
                piece->scratch[separator++] = site;
        }
        piece->side[site] = (uint8_t)side;
    }
    return (af_cut){{piece->count - high - separator, high, separator}};
}

af_status af_multilevel_cut(const af_piece *piece, af_cut *cut, af_modes *modes)
{
    clustering c = {.piece = piece, .cluster = piece->slot};
    cluster_sites(&c);
    af_coarse_graph coarse = {0};
    af_status status = contract(&c, &coarse);
    if (status == AF_OK)
        status = halve(piece, &coarse);
    if (status == AF_OK) {
        for (int32_t k = 0; k < piece->count; k++)
            modes[piece->sites[k]] = coarse.modes[piece->slot[piece->sites[k]]];
        *cut = separate(piece, &coarse);
    }
    free_graph(&coarse);
    return status;
}
