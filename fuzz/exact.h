/* The rules of contiguity by brute force, in whole numbers. It shares no code with the kernel.
 * Coordinates are even, so that the middle of two vertices is whole too. */
#ifndef FUZZ_EXACT_H
#define FUZZ_EXACT_H

#include <stdbool.h>
#include <stdint.h>

/* Tracing the oracle would take most of the fuzzer's time. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((no_sanitize("coverage", "address"))),                  \
                             apply_to = function)
#endif

typedef struct {
    int64_t x, y;
} point;

typedef struct {
    point from, to;
} edge;

/* The edges of one ring, or of all a polygon's. */
typedef struct {
    const edge *first, *end;
} outline;

#define FOR_EACH(e, shape) for (const edge *e = (shape).first; e < (shape).end; e++)

static int64_t cross(point o, point a, point b)
{
    return (a.x - o.x) * (b.y - o.y) - (a.y - o.y) * (b.x - o.x);
}

static int64_t dot(point o, point a, point b)
{
    return (a.x - o.x) * (b.x - o.x) + (a.y - o.y) * (b.y - o.y);
}

static bool near(point a, point b, double t) { return (double)dot(a, b, b) <= t * t; }

static bool near_edge(edge e, point p, double t)
{
    if (dot(e.from, e.to, p) <= 0 || dot(e.to, e.from, p) <= 0)
        return near(e.from, p, t) || near(e.to, p, t);
    double area = (double)cross(e.from, e.to, p);
    return area * area <= t * t * (double)dot(e.from, e.to, e.to);
}

static bool crosses(edge a, edge b)
{
    return cross(a.from, a.to, b.from) * cross(a.from, a.to, b.to) < 0 &&
           cross(b.from, b.to, a.from) * cross(b.from, b.to, a.to) < 0;
}

static bool edges_within(edge a, edge b, double t)
{
    return crosses(a, b) || near_edge(a, b.from, t) || near_edge(a, b.to, t) ||
           near_edge(b, a.from, t) || near_edge(b, a.to, t);
}

enum { OUTSIDE = 1, ON_BORDER = 2, INSIDE = 4 };

static int locate(point p, outline shape)
{
    bool inside = false;
    FOR_EACH (e, shape) {
        if (near_edge(*e, p, 0))
            return ON_BORDER;
        if ((e->from.x > p.x) != (e->to.x > p.x))
            inside ^= (cross(e->from, e->to, p) > 0) == (e->to.x > p.x);
    }
    return inside ? INSIDE : OUTSIDE;
}

/* All the places, with regard to `b`, in which some length of `a` lies. */
static int stretches(outline a, outline b)
{
    int places = 0;
    FOR_EACH (e, a)
        for (point from = e->from, to; !near(from, e->to, 0); from = to) {
            to = e->to;
            FOR_EACH (f, b) {
                if (crosses(*e, *f))
                    return INSIDE | OUTSIDE;
                if (near_edge((edge){from, to}, f->from, 0) && !near(from, f->from, 0))
                    to = f->from;
            }
            places |= locate((point){(from.x + to.x) / 2, (from.y + to.y) / 2}, b);
        }
    return places;
}

static bool is_simple(outline ring)
{
    int corners = 0, meetings = 0;
    FOR_EACH (e, ring) {
        if (near(e->from, e->to, 0))
            continue;
        corners++;
        for (const edge *f = ring.first; f < e; f++) {
            if (near(f->from, f->to, 0) || !edges_within(*e, *f, 0))
                continue;
            meetings++;
            if (stretches((outline){e, e + 1}, (outline){f, f + 1}) & ON_BORDER ||
                stretches((outline){f, f + 1}, (outline){e, e + 1}) & ON_BORDER)
                return false;
        }
    }
    return corners >= 3 && meetings == corners;
}

/* Whether some vertical or horizontal strip, wider than t, runs between two shapes. */
static bool far_apart(outline a, outline b, double t)
{
    for (int side = 0; side < 4; side++) {
        int64_t x = (side == 0) - (side == 1), y = (side == 2) - (side == 3);
        int64_t end_of_a = INT32_MIN, start_of_b = INT32_MAX;
        FOR_EACH (e, a)
            if (x * e->from.x + y * e->from.y > end_of_a)
                end_of_a = x * e->from.x + y * e->from.y;
        FOR_EACH (e, b)
            if (x * e->from.x + y * e->from.y < start_of_b)
                start_of_b = x * e->from.x + y * e->from.y;
        if ((double)(start_of_b - end_of_a) > t)
            return true;
    }
    return false;
}

static bool queen(outline a, outline b, double t)
{
    FOR_EACH (e, a)
        FOR_EACH (f, b)
            if (edges_within(*e, *f, t))
                return true;
    return locate(a.first->from, b) == INSIDE || locate(b.first->from, a) == INSIDE;
}

static bool rook(outline a, outline b) { return (stretches(a, b) | stretches(b, a)) & ~OUTSIDE; }

static bool same_ends(edge a, edge b, double t)
{
    bool is_short = near(a.from, a.to, t) || near(b.from, b.to, t);
    if (is_short && (near(a.from, a.to, 0) || near(b.from, b.to, 0)))
        return false;
    t = is_short ? 0 : t;
    return (near(a.from, b.from, t) && near(a.to, b.to, t)) ||
           (near(a.from, b.to, t) && near(a.to, b.from, t));
}

static bool by_vertices(outline a, outline b, bool is_rook, double t)
{
    FOR_EACH (e, a)
        FOR_EACH (f, b)
            if (is_rook ? same_ends(*e, *f, t) : near(e->from, f->from, t))
                return true;
    return false;
}

#ifdef __clang__
#pragma clang attribute pop
#endif

#endif
