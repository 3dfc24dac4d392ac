/* Approximate minimum degree on the quotient graph (Amestoy, Davis and Duff, 1996).
 *
 * A node starts as a variable. Once eliminated it is an element: the clique of the variables that
 * it reached. Variables with equal neighbourhoods merge, and are eliminated together. */
#include "order/minimum_degree.h"

#include <string.h>

#include "runtime/memory.h"

enum { NONE = -1, WORK_BETWEEN_POLLS = 1 << 16 };

typedef struct {
    int64_t start;    /* of its list: in `links` for a variable, in `cliques` for an element */
    int64_t stamp;    /* equals the current stamp when the node is marked */
    int32_t length;   /* of its list */
    int32_t elements; /* a variable's list holds this many elements, and then variables */
    int32_t weight;   /* sites in a variable; 0 once merged or eliminated */
    int32_t degree;   /* of a variable, from above; an element's weight, or 0 once absorbed */
    int32_t outside;  /* an element's weight outside the newest element */
    int32_t next, previous; /* among variables of one degree; `next` also chains equal hashes */
    int32_t hash;
    int32_t next_member, last_member;
} node;

typedef struct {
    node *nodes;
    int32_t *links, *cliques;
    int32_t *of_degree, *of_hash; /* list heads */
    int32_t *pivots, *order;
    int64_t cliques_used, cliques_capacity, stamp;
    int32_t n, pivot_count, ordered, least_degree;
} quotient_graph;

static void enlist(quotient_graph *q, int32_t v)
{
    node *variable = &q->nodes[v];
    variable->previous = NONE;
    variable->next = q->of_degree[variable->degree];
    if (variable->next != NONE)
        q->nodes[variable->next].previous = v;
    q->of_degree[variable->degree] = v;
    if (variable->degree < q->least_degree)
        q->least_degree = variable->degree;
}

static void delist(quotient_graph *q, const node *variable)
{
    if (variable->next != NONE)
        q->nodes[variable->next].previous = variable->previous;
    if (variable->previous != NONE)
        q->nodes[variable->previous].next = variable->next;
    else
        q->of_degree[variable->degree] = variable->next;
}

static void emit(quotient_graph *q, int32_t v)
{
    q->nodes[v].weight = 0;
    for (; v != NONE; v = q->nodes[v].next_member)
        q->order[q->ordered++] = v;
}

/* Live elements never hold more entries than the graph had, so this always makes room. */
static void drop_absorbed_elements(quotient_graph *q)
{
    int32_t kept = 0;
    q->cliques_used = 0;
    for (int32_t k = 0; k < q->pivot_count; k++) {
        node *element = &q->nodes[q->pivots[k]];
        if (element->degree == 0)
            continue;
        memmove(q->cliques + q->cliques_used, q->cliques + element->start,
                (size_t)element->length * sizeof(int32_t));
        element->start = q->cliques_used;
        q->cliques_used += element->length;
        q->pivots[kept++] = q->pivots[k];
    }
    q->pivot_count = kept;
}

static void gather_variables(quotient_graph *q, const int32_t *list, int32_t length)
{
    for (int32_t k = 0; k < length; k++) {
        node *variable = &q->nodes[list[k]];
        if (variable->weight == 0 || variable->stamp == q->stamp)
            continue;
        variable->stamp = q->stamp;
        delist(q, variable);
        q->cliques[q->cliques_used++] = list[k];
    }
}

/* Turn the pivot into the element of all the variables it reaches, and mark those. */
static void form_element(quotient_graph *q, int32_t p)
{
    if (q->cliques_used + q->n > q->cliques_capacity)
        drop_absorbed_elements(q);
    node *pivot = &q->nodes[p];
    const int32_t *list = q->links + pivot->start;
    q->stamp++;
    pivot->start = q->cliques_used;
    for (int32_t k = 0; k < pivot->elements; k++) {
        node *element = &q->nodes[list[k]];
        if (element->degree > 0)
            gather_variables(q, q->cliques + element->start, element->length);
        element->degree = 0;
    }
    gather_variables(q, list + pivot->elements, pivot->length - pivot->elements);
    pivot->length = (int32_t)(q->cliques_used - pivot->start);
    q->pivots[q->pivot_count++] = p;
}

static void discount_from_elements(quotient_graph *q, const node *variable)
{
    for (int32_t k = 0; k < variable->elements; k++) {
        node *element = &q->nodes[q->links[variable->start + k]];
        int32_t outside = element->stamp == q->stamp ? element->outside : element->degree;
        element->outside = outside - variable->weight;
        element->stamp = q->stamp;
    }
}

/* Replace what element p covers in v's list by p, and bound v's degree outside p. */
static void update_variable(quotient_graph *q, int32_t v, int32_t p)
{
    node *variable = &q->nodes[v];
    int32_t *list = q->links + variable->start, kept = 0;
    int64_t degree = 0;
    uint32_t hash = 0;
    for (int32_t k = 0; k < variable->elements; k++) {
        node *element = &q->nodes[list[k]];
        if (element->degree == 0 || element->outside == 0) {
            element->degree = 0;
            continue;
        }
        degree += element->outside;
        hash += (uint32_t)(list[kept++] = list[k]);
    }
    int32_t elements = kept;
    for (int32_t k = variable->elements; k < variable->length; k++) {
        const node *other = &q->nodes[list[k]];
        if (other->weight == 0 || other->stamp == q->stamp)
            continue;
        degree += other->weight;
        hash += (uint32_t)(list[kept++] = list[k]);
    }
    if (kept == 0) {
        emit(q, v);
        return;
    }
    /* There is room: v reached p through an entry that has just been dropped. */
    list[kept] = list[elements];
    list[elements] = p;
    variable->elements = elements + 1;
    variable->length = kept + 1;
    if (degree < variable->degree)
        variable->degree = (int32_t)degree;
    variable->hash = (int32_t)(hash % (uint32_t)q->n);
    variable->next = q->of_hash[variable->hash];
    q->of_hash[variable->hash] = v;
}

static bool lists_only_marked(const quotient_graph *q, const node *variable)
{
    for (int32_t k = 0; k < variable->length; k++)
        if (q->nodes[q->links[variable->start + k]].stamp != q->stamp)
            return false;
    return true;
}

static void merge_twins(quotient_graph *q, int32_t hash)
{
    node *nodes = q->nodes;
    for (int32_t v = q->of_hash[hash]; v != NONE && nodes[v].next != NONE; v = nodes[v].next) {
        node *variable = &nodes[v];
        q->stamp++;
        for (int32_t k = 0; k < variable->length; k++)
            nodes[q->links[variable->start + k]].stamp = q->stamp;
        for (int32_t *link = &variable->next; *link != NONE;) {
            node *twin = &nodes[*link];
            if (twin->length != variable->length || !lists_only_marked(q, twin)) {
                link = &twin->next;
                continue;
            }
            variable->weight += twin->weight;
            twin->weight = 0;
            nodes[variable->last_member].next_member = *link;
            variable->last_member = twin->last_member;
            *link = twin->next;
        }
    }
    q->of_hash[hash] = NONE;
}

static void finish_element(quotient_graph *q, node *element)
{
    int32_t *clique = q->cliques + element->start, kept = 0;
    element->degree = 0;
    for (int32_t k = 0; k < element->length; k++) {
        element->degree += q->nodes[clique[k]].weight;
        if (q->nodes[clique[k]].weight > 0)
            clique[kept++] = clique[k];
    }
    element->length = kept;
    q->cliques_used = element->start + kept;
    for (int32_t k = 0; k < kept; k++) {
        node *variable = &q->nodes[clique[k]];
        int64_t reach = (int64_t)variable->degree + element->degree, left = q->n - q->ordered;
        variable->degree = (int32_t)(reach < left ? reach : left) - variable->weight;
        enlist(q, clique[k]);
    }
}

/* Returns a measure of the work done. */
static int64_t eliminate_next(quotient_graph *q)
{
    while (q->of_degree[q->least_degree] == NONE)
        q->least_degree++;
    int32_t p = q->of_degree[q->least_degree];
    node *pivot = &q->nodes[p];
    delist(q, pivot);
    emit(q, p);
    form_element(q, p);

    const int32_t *clique = q->cliques + pivot->start;
    int64_t work = 1;
    for (int32_t k = 0; k < pivot->length; k++) {
        discount_from_elements(q, &q->nodes[clique[k]]);
        work += q->nodes[clique[k]].length;
    }
    for (int32_t k = 0; k < pivot->length; k++)
        update_variable(q, clique[k], p);
    for (int32_t k = 0; k < pivot->length; k++)
        if (q->nodes[clique[k]].weight > 0)
            merge_twins(q, q->nodes[clique[k]].hash);
    finish_element(q, pivot);
    return work;
}

static void load(quotient_graph *q, const af_order_graph *graph, const int32_t *sites,
                 int32_t *slot)
{
    for (int32_t v = 0; v < q->n; v++) {
        slot[sites[v]] = v;
        q->nodes[v] = (node){.weight = 1, .next_member = NONE, .last_member = v};
        q->of_degree[v] = q->of_hash[v] = NONE;
    }
    int64_t used = 0;
    for (int32_t v = 0; v < q->n; v++) {
        node *variable = &q->nodes[v];
        variable->start = used;
        variable->stamp = ++q->stamp;
        for (int32_t k = graph->start[sites[v]]; k < graph->start[sites[v] + 1]; k++) {
            int32_t u = slot[graph->neighbors[k]];
            if (u >= 0 && q->nodes[u].stamp != q->stamp) {
                q->nodes[u].stamp = q->stamp;
                q->links[used++] = u;
            }
        }
        variable->degree = variable->length = (int32_t)(used - variable->start);
        enlist(q, v);
    }
}

static af_status eliminate_all(af_run *run, int worker, quotient_graph *q, int32_t *sites)
{
    for (int64_t work = 0; q->ordered < q->n;) {
        work += eliminate_next(q);
        if (work > WORK_BETWEEN_POLLS) {
            work = 0;
            if (af_interrupted(run, worker))
                return AF_INTERRUPTED;
        }
    }
    for (int32_t k = 0; k < q->n; k++)
        q->order[k] = sites[q->order[k]];
    memcpy(sites, q->order, (size_t)q->n * sizeof(int32_t));
    return AF_OK;
}

af_status af_minimum_degree(af_run *run, int worker, const af_order_graph *graph, int32_t *sites,
                            int32_t count, int32_t *slot)
{
    int64_t n = count, entries = af_order_entries(graph, sites, count);
    quotient_graph q = {.n = count, .cliques_capacity = entries + entries / 4 + 2 * n};
    q.nodes = af_alloc(run, n, sizeof(node));
    q.links = af_alloc(run, entries + q.cliques_capacity + 4 * n, sizeof(int32_t));
    af_status status = AF_NO_MEMORY;
    if (q.nodes && q.links) {
        q.cliques = q.links + entries;
        q.of_degree = q.cliques + q.cliques_capacity;
        q.of_hash = q.of_degree + n;
        q.pivots = q.of_hash + n;
        q.order = q.pivots + n;
        load(&q, graph, sites, slot);
        status = eliminate_all(run, worker, &q, sites);
    }
    af_free(q.nodes);
    af_free(q.links);
    return status;
}
