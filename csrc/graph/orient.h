/* On which side of a line a point lies, exactly, barring overflow and underflow. */
#ifndef AF_ORIENT_H
#define AF_ORIENT_H

#include <math.h>

typedef struct {
    double x, y;
} af_xy;

int af_orient_exactly(af_xy a, af_xy b, af_xy c);

/* 1 if c is left of the line from a to b, -1 if right of it, and 0 if on it: the sign of the
 * cross product (a - c) x (b - c). The bound on its error is that of Shewchuk (1997), rounded up.
 */
static inline int af_orient(af_xy a, af_xy b, af_xy c)
{
    double left = (a.x - c.x) * (b.y - c.y), right = (a.y - c.y) * (b.x - c.x);
    if (fabs(left - right) >= 0x1p-51 * (fabs(left) + fabs(right)))
        return (left > right) - (left < right);
    return af_orient_exactly(a, b, c);
}

#endif
