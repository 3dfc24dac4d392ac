#include "field/links.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/checksum.h"
#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { SITES_BETWEEN_POLLS = 1 << 16 };
/* Mirrors further than this many rows away are fetched some entries ahead. */
enum { CACHED_ROWS = 1 << 12, ENTRIES_AHEAD = 32 };
/* Directed weights nearly always show it within this many rows. */
enum { TRIAL_ROWS = 256, ROWS_IN_TASK = 1 << 13 };

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

af_link_survey af_survey_links(const af_links *w)
{
    af_link_survey survey = {INFINITY, -INFINITY, INFINITY, 0, -1};
    for (int32_t i = w->n - 1; i >= 0; i--) {
        double sum = 0, least = INFINITY, greatest = -INFINITY;
        for (int64_t e = w->indptr[i]; e < w->indptr[i + 1]; e++) {
            sum += fabs(w->values[e]);
            least = lesser(least, w->values[e]);
            greatest = greater(greatest, w->values[e]);
            if (w->indices[e] == i)
                survey.first_self_link = i;
        }
        if (sum == 0)
            continue;
        survey.least_weight = lesser(survey.least_weight, least);
        survey.greatest_weight = greater(survey.greatest_weight, greatest);
        survey.least_sum = lesser(survey.least_sum, sum);
        survey.greatest_sum = greater(survey.greatest_sum, sum);
    }
    return survey;
}

/* Entry (i, j) of K^-1/2 W K^1/2 is sqrt(w_ij w_ji), with their sign. */
static inline double geometric_mean(double a, double b)
{
    if (a == b)
        return a;
    return copysign(isnormal(a * b) ? sqrt(a * b) : sqrt(fabs(a)) * sqrt(fabs(b)), a);
}

/* Rows are met in order, so the mirror of an upper entry is the next unmatched one of its row.
 * Returns a site whose link with `*site` fails, or -1. */
static inline int32_t mirror_row(const af_links *w, int32_t *site, int32_t *unmatched,
                                 const double *scale, double tolerance, double *symmetric)
{
    int32_t i = *site;
    for (int64_t e = unmatched[i]; e < w->indptr[i + 1]; e++) {
        int32_t j = w->indices[e];
        int64_t mirror = unmatched[j];
        if (j < i || mirror == w->indptr[j + 1] || w->indices[mirror] > i)
            return j;
        if (w->indices[mirror] < i) {
            *site = j;
            return w->indices[mirror];
        }
        unmatched[j]++;
        double out = w->values[e], back = w->values[mirror];
        double left = scale ? out * scale[j] : out, right = scale ? back * scale[i] : back;
        if (!(fabs(left - right) <= tolerance * fabs(left)))
            return j;
        if (symmetric)
            symmetric[e] = symmetric[mirror] = geometric_mean(out, back);
    }
    return -1;
}

/* GCC deletes a function that only prefetches, unless it is inlined first. */
__attribute__((always_inline)) static inline void prefetch_mirrors(const af_links *w, int32_t i,
                                                                   const int32_t *unmatched,
                                                                   const double *scale,
                                                                   double *symmetric)
{
    int64_t first = w->indptr[i], end = w->indptr[i + 1];
    if (first == end || end + 2 * ENTRIES_AHEAD > w->indptr[w->n] ||
        w->indices[end - 1] - w->indices[first] < 2 * CACHED_ROWS)
        return;
    for (int64_t e = first; e < end; e++) {
        int32_t further = w->indices[e + 2 * ENTRIES_AHEAD], j = w->indices[e + ENTRIES_AHEAD];
        __builtin_prefetch(unmatched + further);
        j = j > i ? j : i;
        __builtin_prefetch(w->indptr + j + 1);
        __builtin_prefetch(w->indices + unmatched[j]);
        __builtin_prefetch(w->values + unmatched[j]);
        if (scale)
            __builtin_prefetch(scale + j);
        if (symmetric)
            __builtin_prefetch(symmetric + unmatched[j], 1);
    }
}

/* Binary weights and their row standardisation have w_ij = c k_i on every link. They are symmetric
 * if their pattern is, which needs no search for mirrors. */
typedef struct {
    const af_links *w;
    const double *scale;
    double *symmetric;
    _Atomic uint64_t checksum;
    atomic_bool is_binary;
} binary_check;

static af_status check_binary_rows(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    binary_check *check = data;
    const af_links w = *check->w;
    const double *scale = check->scale;
    double *symmetric = check->symmetric;
    uint64_t checksum = 0;
    bool is_binary = check->is_binary;
    for (int32_t i = (int32_t)first; i < end && is_binary; i++) {
        int64_t start = w.indptr[i], stop = w.indptr[i + 1];
        double weight = scale ? scale[i] : start < stop ? w.values[0] : 1;
        /* Products of two weights must stay in range. */
        is_binary = weight > 0x1p-500 && weight < 0x1p500;
        for (int64_t e = start; e < stop; e++) {
            is_binary &= w.values[e] == weight;
            checksum += af_link_checksum(i, w.indices[e]);
            if (symmetric)
                symmetric[e] = scale ? sqrt(weight * scale[w.indices[e]]) : weight;
        }
    }
    atomic_fetch_add(&check->checksum, checksum);
    if (!is_binary)
        check->is_binary = false;
    return AF_OK;
}

/* Mirror the first `rows` rows. */
static af_status mirror_rows(af_run *run, const af_links *w, int32_t rows, const double *scale,
                             double tolerance, double *symmetric, int32_t pair[2])
{
    int32_t *unmatched = af_alloc(run, w->n, sizeof *unmatched);
    if (!unmatched)
        return AF_NO_MEMORY;
    memcpy(unmatched, w->indptr, (size_t)w->n * sizeof *unmatched);
    af_status status = AF_OK;
    int32_t site = -1, other = -1;
    for (int32_t i = 0; i < rows && other < 0 && status == AF_OK; i++) {
        site = i;
        prefetch_mirrors(w, i, unmatched, scale, symmetric);
        other = mirror_row(w, &site, unmatched, scale, tolerance, symmetric);
        if (i % SITES_BETWEEN_POLLS == 0 && af_interrupted(run, 0))
            status = AF_INTERRUPTED;
    }
    pair[0] = other < 0 ? -1 : site;
    pair[1] = other;
    af_free(unmatched);
    return status;
}

af_status af_mirror_links(af_run *run, const af_links *w, const double *scale, double tolerance,
                          double *symmetric, int32_t pair[2])
{
    if (w->n > TRIAL_ROWS) {
        af_status status = mirror_rows(run, w, TRIAL_ROWS, scale, tolerance, NULL, pair);
        if (status != AF_OK || pair[0] >= 0)
            return status;
        binary_check check = {w, scale, symmetric, 0, true};
        status = af_for_ranges(run, w->n, ROWS_IN_TASK, check_binary_rows, &check);
        if (status != AF_OK || (check.is_binary && check.checksum == 0))
            return status;
    }
    return mirror_rows(run, w, w->n, scale, tolerance, symmetric, pair);
}

double af_weight_of(const af_links *w, int32_t i, int32_t j)
{
    int64_t low = w->indptr[i], high = w->indptr[i + 1];
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (w->indices[middle] < j)
            low = middle + 1;
        else
            high = middle;
    }
    return low < w->indptr[i + 1] && w->indices[low] == j ? w->values[low] : 0;
}

af_status af_walk_links(af_run *run, const af_links *w, int32_t *component, int32_t *depth,
                        double *log_scale)
{
    int32_t *queue = af_alloc(run, w->n, sizeof *queue);
    if (!queue)
        return AF_NO_MEMORY;
    memset(component, -1, (size_t)w->n * sizeof *component);
    af_status status = AF_OK;
    int32_t count = 0, tail = 0, root = 0;
    for (int32_t head = 0; head < w->n && status == AF_OK; head++) {
        if (head == tail) {
            while (component[root] >= 0)
                root++;
            queue[tail++] = root;
            component[root] = count++;
            depth[root] = 0;
            if (log_scale)
                log_scale[root] = 0;
        }
        int32_t i = queue[head];
        for (int64_t e = w->indptr[i]; e < w->indptr[i + 1]; e++) {
            int32_t j = w->indices[e];
            if (component[j] >= 0)
                continue;
            queue[tail++] = j;
            component[j] = component[i];
            depth[j] = depth[i] + 1;
            /* k_j / k_i = w_ji / w_ij */
            if (log_scale) {
                double ratio = af_weight_of(w, j, i) / w->values[e];
                log_scale[j] = log_scale[i] + (ratio > 0 && isfinite(ratio) ? log(ratio) : 0);
            }
        }
        if (head % SITES_BETWEEN_POLLS == 0 && af_interrupted(run, 0))
            status = AF_INTERRUPTED;
    }
    af_free(queue);
    return status;
}

/* The period is the greatest common divisor of depth_i + 1 - depth_j over all links (i, j). */
void af_link_periods(const af_links *w, const int32_t *component, const int32_t *depth,
                     int32_t *period)
{
    for (int32_t i = 0; i < w->n; i++) {
        int32_t divisor = period[component[i]];
        for (int64_t e = w->indptr[i]; e < w->indptr[i + 1] && divisor != 1; e++) {
            int32_t slack = depth[i] + 1 - depth[w->indices[e]];
            while (slack != 0 && slack != divisor) {
                int32_t rest = divisor % slack;
                divisor = slack;
                slack = rest;
            }
        }
        period[component[i]] = divisor;
    }
}

static bool is_grid_step(int32_t i, int32_t j, const int32_t shape[3], int most_axes, bool torus)
{
    int axes = 0;
    for (int axis = 2; axis >= 0 && i != j; axis--) {
        int32_t length = shape[axis], step = abs(i % length - j % length);
        if (step > 1 && !(torus && step == length - 1))
            return false;
        axes += step > 0;
        i /= length;
        j /= length;
    }
    return axes >= 1 && axes <= most_axes;
}

bool af_links_fit_grid(const af_links *w, const int32_t shape[3], int most_axes, bool torus)
{
    for (int32_t i = 0; i < w->n; i++)
        for (int64_t e = w->indptr[i]; e < w->indptr[i + 1]; e++)
            if (!is_grid_step(i, w->indices[e], shape, most_axes, torus))
                return false;
    return true;
}
