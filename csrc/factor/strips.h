/* How dense blocks are stored: in strips of four rows, each strip column by column.
 *
 * Four rows of one column fill a vector, and the products of the factorisation read both of their
 * operands in this form, so nothing is repacked. A triangle keeps whole 4 x 4 tiles on its
 * diagonal. A trapezoid is a triangle cut off after `width` columns. */
#ifndef AF_FACTOR_STRIPS_H
#define AF_FACTOR_STRIPS_H

#include <stdint.h>

enum { AF_STRIP = 4, AF_TILE = AF_STRIP * AF_STRIP };

static inline int64_t af_min(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t af_max(int64_t a, int64_t b) { return a > b ? a : b; }

static inline int64_t af_strips(int64_t rows) { return (rows + AF_STRIP - 1) >> 2; }
static inline int64_t af_whole_strips(int64_t rows) { return AF_STRIP * af_strips(rows); }

/* Where a strip begins, and so also the size of all the strips before it. */
static inline int64_t af_triangle_strip(int64_t strip) { return AF_TILE / 2 * strip * (strip + 1); }

static inline int64_t af_trapezoid_strip(int64_t strip, int64_t width)
{
    int64_t sloping = af_min(strip, width >> 2);
    return af_triangle_strip(sloping) + (strip - sloping) * AF_STRIP * width;
}

/* Where a row begins. Its entries lie AF_STRIP apart. */
static inline int64_t af_triangle_row(int64_t row)
{
    return af_triangle_strip(row >> 2) + (row & 3);
}

static inline int64_t af_trapezoid_row(int64_t row, int64_t width)
{
    return af_trapezoid_strip(row >> 2, width) + (row & 3);
}

#endif
