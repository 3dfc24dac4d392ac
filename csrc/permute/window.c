#include "permute/window.h"

#include "permute/terms.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

enum { AHEAD = 96 };

static inline void load_slot(const af_shuffled *source, int64_t slot, af_lanes *lanes)
{
    const double *const *rows = source->rows;
    if (source->order)
        *lanes = source->columns[source->order[slot]];
    else
        *lanes = (af_lanes){rows[0][slot], rows[1][slot], rows[2][slot], rows[3][slot]};
}

/* Bring the slots first .. end - 1 into the ring. */
static inline void fill_ring(af_shuffled source, int64_t first, int64_t end, int64_t n,
                             uint32_t mask, af_lanes *ring)
{
    int64_t slot = first;
#ifdef __AVX2__
    /* Transpose a cache line of each row. `first` is a multiple of AF_SLOT_STEP, so that these
     * slots never straddle the ring's end. */
    const double *const *rows = source.rows;
    for (; !source.order && slot + AF_SLOT_STEP <= end; slot += AF_SLOT_STEP) {
        af_lanes *lanes = ring + (slot & mask);
#pragma GCC unroll 4
        for (int k = 0; k < AF_SLOT_STEP; k += 2) {
            af_fetch_later(rows[k / 2] + slot);
            __m256d even = _mm256_loadu2_m128d(rows[2] + slot + k, rows[0] + slot + k);
            __m256d odd = _mm256_loadu2_m128d(rows[3] + slot + k, rows[1] + slot + k);
            lanes[k] = _mm256_unpacklo_pd(even, odd);
            lanes[k + 1] = _mm256_unpackhi_pd(even, odd);
        }
    }
#endif
    for (; slot < end; slot++) {
        if (source.order && slot + AHEAD < n)
            __builtin_prefetch(source.columns + source.order[slot + AHEAD]);
        load_slot(&source, slot, ring + (slot & mask));
    }
}

static inline __attribute__((always_inline)) void sum_blocks(const af_pairs *pairs, af_form form,
                                                             af_shuffled source, af_window window,
                                                             af_lanes *ring, af_lanes *sum)
{
    af_running_sum total = {0};
    af_lanes distant[2 * AF_BLOCK];
    for (int64_t start = 0, loaded = 0; start < pairs->count; start += AF_BLOCK) {
        af_span span = window.spans[start / AF_BLOCK];
        int64_t count = af_block_end(start, pairs->count) - start;
        bool in_ring = span.depth <= window.size;
        if (in_ring) {
            fill_ring(source, loaded, span.end, pairs->n, window.mask, ring);
            loaded = span.end;
        }
        for (int64_t k = 0; !in_ring && k < 2 * count; k++)
            load_slot(&source, pairs->ends[2 * start + k], distant + k);
        af_accumulate(&total,
                      af_block_sum(form, window.offsets + 2 * start, 1, pairs->weights + start,
                                   count, in_ring ? ring : distant));
    }
    *sum = total.sum;
}

void AF_VARIANT(af_window_sum)(const af_pairs *pairs, af_form form, const af_shuffled *source,
                               const af_window *window, af_lanes *ring, af_lanes *sum)
{
    if (form == AF_PRODUCT)
        sum_blocks(pairs, AF_PRODUCT, *source, *window, ring, sum);
    else if (form == AF_DIFFERENCE)
        sum_blocks(pairs, AF_DIFFERENCE, *source, *window, ring, sum);
    else
        sum_blocks(pairs, AF_LINEAR, *source, *window, ring, sum);
}
