#include "graph/boxes.h"

af_box af_boxes_build(const af_box *leaves, af_box *inner, int32_t first, int32_t end)
{
    if (end - first == 1)
        return leaves[first];
    int32_t middle = af_middle(first, end);
    inner[middle] = af_box_union(af_boxes_build(leaves, inner, first, middle),
                                 af_boxes_build(leaves, inner, middle, end));
    return inner[middle];
}

typedef struct {
    int32_t first, end;
    const af_box *box;
} branch;

typedef struct {
    const af_pair_search *search;
    const af_boxes *trees[2];
} walk;

static branch branch_of(const af_boxes *tree, int32_t first, int32_t end)
{
    return (branch){first, end, af_boxes_bound((af_boxes){tree->leaves, tree->inner, first, end})};
}

static bool may_pair(const af_pair_search *search, const branch *a, const branch *b)
{
    return af_boxes_meet(*a->box, *b->box, search->margin) &
           (!search->rising | (a->first < b->end - 1));
}

/* Split the larger of two branches that meet. */
static bool visit_branches(const walk *w, const branch *a, const branch *b)
{
    bool a_splits = a->end - a->first > 1, b_splits = b->end - b->first > 1;
    if (!a_splits && !b_splits)
        return w->search->visit(w->search->data, a->first, b->first);
    int side = (!a_splits) | (b_splits & (af_box_extent(*b->box) > af_box_extent(*a->box)));
    const branch *pair[2] = {a, b}, *whole = pair[side];
    const int32_t ends[3] = {whole->first, af_middle(whole->first, whole->end), whole->end};
    for (int half = 0; half < 2; half++) {
        branch part = branch_of(w->trees[side], ends[half], ends[half + 1]);
        pair[side] = &part;
        if (may_pair(w->search, pair[0], pair[1]) && visit_branches(w, pair[0], pair[1]))
            return true;
    }
    return false;
}

bool af_boxes_visit(const af_pair_search *search, af_boxes a, af_boxes b)
{
    walk w = {search, {&a, &b}};
    branch whole_a = branch_of(&a, a.first, a.end), whole_b = branch_of(&b, b.first, b.end);
    return may_pair(search, &whole_a, &whole_b) && visit_branches(&w, &whole_a, &whole_b);
}
