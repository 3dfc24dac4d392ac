/* Four doubles at once: one AVX2 register, or two of SSE2 or NEON. */
#ifndef AF_FACTOR_QUAD_H
#define AF_FACTOR_QUAD_H

#include <math.h>
#include <stdint.h>

/* For functions whose loops must unroll around constant arguments. */
#define AF_INLINE static inline __attribute__((always_inline))

#ifdef __AVX2__
enum { QUAD_PARTS = 1 };
#else
enum { QUAD_PARTS = 2 };
#endif
enum { PART_WIDTH = 4 / QUAD_PARTS };

typedef double quad_part __attribute__((vector_size(8 * PART_WIDTH)));
typedef uint64_t quad_bits __attribute__((vector_size(8 * PART_WIDTH)));
typedef double stored_part __attribute__((vector_size(8 * PART_WIDTH), aligned(8)));

typedef struct {
    quad_part part[QUAD_PARTS];
} quad;

AF_INLINE quad quad_load(const double *from)
{
    quad result;
    for (int p = 0; p < QUAD_PARTS; p++)
        result.part[p] = ((const stored_part *)from)[p];
    return result;
}

AF_INLINE void quad_store(double *to, quad value)
{
    for (int p = 0; p < QUAD_PARTS; p++)
        ((stored_part *)to)[p] = value.part[p];
}

AF_INLINE quad quad_of(double a, double b, double c, double d)
{
#ifdef __AVX2__
    return (quad){{{a, b, c, d}}};
#else
    return (quad){{{a, b}, {c, d}}};
#endif
}

AF_INLINE quad quad_all(double value) { return quad_of(value, value, value, value); }

AF_INLINE double quad_at(quad value, int lane)
{
    return value.part[lane / PART_WIDTH][lane % PART_WIDTH];
}

AF_INLINE quad quad_add(quad a, quad b)
{
    for (int p = 0; p < QUAD_PARTS; p++)
        a.part[p] += b.part[p];
    return a;
}

AF_INLINE quad quad_subtract(quad a, quad b)
{
    for (int p = 0; p < QUAD_PARTS; p++)
        a.part[p] -= b.part[p];
    return a;
}

AF_INLINE quad quad_multiply(quad a, quad b)
{
    for (int p = 0; p < QUAD_PARTS; p++)
        a.part[p] *= b.part[p];
    return a;
}

/* sum + a b, and sum - a b */
AF_INLINE quad quad_add_product(quad sum, quad a, quad b)
{
    return quad_add(sum, quad_multiply(a, b));
}

AF_INLINE quad quad_subtract_product(quad sum, quad a, quad b)
{
    return quad_subtract(sum, quad_multiply(a, b));
}

AF_INLINE void quad_add_to(double *sum, quad value)
{
    quad_store(sum, quad_add(quad_load(sum), value));
}

AF_INLINE double quad_sum(quad value)
{
    return (quad_at(value, 0) + quad_at(value, 2)) + (quad_at(value, 1) + quad_at(value, 3));
}

/* 1 / sqrt(value), with the root and the division side by side. */
AF_INLINE quad quad_inverse_root(quad value)
{
    quad root = quad_of(sqrt(quad_at(value, 0)), sqrt(quad_at(value, 1)), sqrt(quad_at(value, 2)),
                        sqrt(quad_at(value, 3)));
    for (int p = 0; p < QUAD_PARTS; p++)
        root.part[p] *= 1 / value.part[p];
    return root;
}

AF_INLINE void quad_store_transposed(double *tile, const quad columns[4])
{
    for (int row = 0; row < 4; row++)
        quad_store(tile + 4 * row, quad_of(quad_at(columns[0], row), quad_at(columns[1], row),
                                           quad_at(columns[2], row), quad_at(columns[3], row)));
}

#endif
