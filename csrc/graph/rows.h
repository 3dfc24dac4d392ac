/* What the builders of sparse rows share. */
#ifndef AF_ROWS_H
#define AF_ROWS_H

#include <stdint.h>
#include <string.h>

/* Rows take two passes: one counts, so that the caller can refuse or allocate, and one lists. */
typedef struct {
    int64_t count;
    const int32_t *sites;  /* whose rows are wanted */
    int32_t *lengths;      /* written for each of `sites` in the first pass; NULL in the second */
    const int32_t *starts; /* where the row of each of `sites` goes in `indices`, sorted */
    int32_t *indices;
} af_rows;

enum { AF_SHORT_ROW = 16 };

/* Each value's place is the number of smaller ones, which takes no branch to find. */
static inline void af_sort_short_row(int32_t *row, int count)
{
    int32_t values[AF_SHORT_ROW] = {0}, places[AF_SHORT_ROW] = {0};
    for (int i = 0; i < count; i++)
        values[i] = row[i];
    for (int j = 0; j < count; j++) {
        int32_t value = row[j];
#pragma GCC unroll 1
        for (int i = 0; i < AF_SHORT_ROW; i++)
            places[i] += value < values[i];
    }
    for (int i = 0; i < count; i++)
        row[places[i]] = values[i];
}

/* A position below `count` that no ordinary arrangement of the input is correlated with. */
static inline int64_t af_scattered(uint64_t *state, int64_t count)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (int64_t)((*state >> 32) * (uint64_t)count >> 32);
}

/* Sort distinct indices. */
static inline void af_sort_row(int32_t *row, int64_t count)
{
    uint64_t state = (uint64_t)count;
    while (count > AF_SHORT_ROW) {
        int32_t pivot = row[af_scattered(&state, count)];
        int64_t below = 0;
        for (int64_t i = 0; i < count; i++) {
            int32_t value = row[i];
            row[i] = row[below];
            row[below] = value;
            below += value < pivot;
        }
        if (2 * below < count) {
            af_sort_row(row, below);
            row += below;
            count -= below;
        } else {
            af_sort_row(row + below, count - below);
            count = below;
        }
    }
    af_sort_short_row(row, (int)count);
}

#endif
