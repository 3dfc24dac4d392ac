/* How two edges lie to each other: exactly, or to within a tolerance. */
#ifndef AF_EDGES_H
#define AF_EDGES_H

#include "graph/polygons.h"

typedef struct {
    af_xy from, to;
} af_edge;

typedef enum { AF_APART, AF_TOUCHING, AF_CROSSING, AF_OVERLAPPING } af_meeting;

static inline af_edge af_edge_of(const af_chain *chain, int i)
{
    return (af_edge){chain->vertices[i], chain->vertices[i + 1]};
}

static inline af_box af_edge_box(af_edge edge) { return af_box_of(edge.from, edge.to); }

static inline af_xy af_halfway(af_xy a, af_xy b)
{
    return (af_xy){(a.x + b.x) / 2, (a.y + b.y) / 2};
}

static inline bool af_box_holds(af_box box, af_xy point, double margin)
{
    return af_boxes_meet(box, (af_box){point, point}, margin);
}

static inline bool af_on_edge(af_edge edge, af_xy point)
{
    return af_box_holds(af_edge_box(edge), point, 0) && af_orient(edge.from, edge.to, point) == 0;
}

/* Edges touch at one point, an end of one of them, and overlap along a positive length. They cross
 * where the ends of each lie on opposite sides of the other. */
static inline af_meeting af_edges_meet(af_edge a, af_edge b)
{
    af_box common = af_box_common(af_edge_box(a), af_edge_box(b));
    if (common.low.x > common.high.x || common.low.y > common.high.y)
        return AF_APART;
    int b_from = af_orient(a.from, a.to, b.from), b_to = af_orient(a.from, a.to, b.to);
    if (b_from * b_to > 0)
        return AF_APART;
    int a_from = af_orient(b.from, b.to, a.from), a_to = af_orient(b.from, b.to, a.to);
    if (a_from * a_to > 0)
        return AF_APART;
    if (a_from && a_to && b_from && b_to)
        return AF_CROSSING;
    bool in_line = !a_from && !a_to && !b_from && !b_to;
    return in_line && af_box_extent(common) > 0 ? AF_OVERLAPPING : AF_TOUCHING;
}

static inline bool af_points_near(af_xy a, af_xy b, double tolerance)
{
    return af_squared_length(a.x - b.x, a.y - b.y, 0) <= tolerance * tolerance;
}

/* A point's distance along an edge of this length from its start, and its height above it:
 * d . p / |d| and d x p / |d|, for the edge d and the point p, both measured from that start. */
static inline af_xy af_beside_edge(af_edge edge, double length, af_xy point)
{
    double dx = edge.to.x - edge.from.x, dy = edge.to.y - edge.from.y;
    double x = point.x - edge.from.x, y = point.y - edge.from.y;
    return (af_xy){(dx * x + dy * y) / length, (dx * y - dy * x) / length};
}

static inline double af_edge_length(af_edge edge)
{
    return sqrt(af_squared_length(edge.to.x - edge.from.x, edge.to.y - edge.from.y, 0));
}

static inline bool af_near_edge(af_edge edge, af_xy point, double tolerance)
{
    if (!af_box_holds(af_edge_box(edge), point, tolerance))
        return false;
    if (af_points_near(edge.from, point, tolerance) || af_points_near(edge.to, point, tolerance))
        return true;
    double length = af_edge_length(edge);
    if (length == 0)
        return false;
    af_xy at = af_beside_edge(edge, length, point);
    return at.x >= 0 && at.x <= length && fabs(at.y) <= tolerance;
}

/* Whether an end of either edge is within the tolerance of the other edge. */
static inline bool af_ends_near(af_edge a, af_edge b, double tolerance)
{
    return af_near_edge(a, b.from, tolerance) || af_near_edge(a, b.to, tolerance) ||
           af_near_edge(b, a.from, tolerance) || af_near_edge(b, a.to, tolerance);
}

/* The length of b that a faces, if a stays within the tolerance all along it; otherwise zero. */
static inline double af_length_alongside(af_edge a, af_edge b, double tolerance)
{
    double length = af_edge_length(b);
    if (length == 0)
        return 0;
    af_xy from = af_beside_edge(b, length, a.from), to = af_beside_edge(b, length, a.to);
    double first = af_larger(af_smaller(from.x, to.x), 0);
    double last = af_smaller(af_larger(from.x, to.x), length);
    if (last <= first)
        return 0;
    /* The height of a is linear along b, so it is largest at one end of the stretch. */
    double slope = (to.y - from.y) / (to.x - from.x);
    bool close = fabs(from.y + slope * (first - from.x)) <= tolerance &&
                 fabs(from.y + slope * (last - from.x)) <= tolerance;
    return close ? last - first : 0;
}

#endif
