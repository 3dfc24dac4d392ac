/* Hierarchies of bounding boxes, made by halving an array of boxes again and again. */
#ifndef AF_BOXES_H
#define AF_BOXES_H

#include "graph/kdtree.h"
#include "graph/orient.h"

enum { AF_GROUP = AF_LEAF_POINTS }; /* so few boxes are not halved again */

typedef struct {
    af_xy low, high;
} af_box;

/* The hierarchy over leaves[first .. end). A range of several has its box in inner[af_middle]. */
typedef struct {
    const af_box *leaves, *inner;
    int32_t first, end;
} af_boxes;

static inline af_box af_box_of(af_xy a, af_xy b)
{
    return (af_box){{af_smaller(a.x, b.x), af_smaller(a.y, b.y)},
                    {af_larger(a.x, b.x), af_larger(a.y, b.y)}};
}

static inline af_box af_box_union(af_box a, af_box b)
{
    return (af_box){af_box_of(a.low, b.low).low, af_box_of(a.high, b.high).high};
}

/* Inside out where the boxes are apart. */
static inline af_box af_box_common(af_box a, af_box b)
{
    return (af_box){af_box_of(a.low, b.low).high, af_box_of(a.high, b.high).low};
}

static inline double af_box_extent(af_box box)
{
    return (box.high.x - box.low.x) + (box.high.y - box.low.y);
}

static inline bool af_boxes_meet(af_box a, af_box b, double margin)
{
    af_box common = af_box_common(a, b);
    return af_larger(common.low.x - common.high.x, common.low.y - common.high.y) <= margin;
}

static inline const af_box *af_boxes_bound(af_boxes boxes)
{
    return boxes.end - boxes.first == 1 ? &boxes.leaves[boxes.first]
                                        : &boxes.inner[af_middle(boxes.first, boxes.end)];
}

static inline af_boxes af_one_box(const af_box *box) { return (af_boxes){box, NULL, 0, 1}; }

/* Fill `inner` for the leaves first .. end - 1, and return the box around them all. */
af_box af_boxes_build(const af_box *leaves, af_box *inner, int32_t first, int32_t end);

/* Returns true to end the search. */
typedef bool (*af_pair_visitor)(void *data, int32_t a, int32_t b);

typedef struct {
    double margin;
    bool rising; /* only pairs with a < b, for a branch against its own hierarchy */
    af_pair_visitor visit;
    void *data;
} af_pair_search;

/* Visit each leaf of `a` with each of `b` within the margin. True if the visitor ended it. */
bool af_boxes_visit(const af_pair_search *search, af_boxes a, af_boxes b);

#endif
