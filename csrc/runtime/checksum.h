/* A test of whether a pattern is symmetric that looks up no mirror entry. */
#ifndef AF_CHECKSUM_H
#define AF_CHECKSUM_H

#include <stdint.h>

/* A 64-bit hash with h(i, j) = -h(j, i). Its sum over the entries is zero for a symmetric pattern,
 * and for any other only by a chance of about 2^-64. */
static inline uint64_t af_link_checksum(int32_t i, int32_t j)
{
    uint64_t low = (uint64_t)(i < j ? i : j), high = (uint64_t)(i < j ? j : i);
    uint64_t bits = (high << 32 | low) * 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 32) * 0xD6E8FEB86659FD93u;
    return (bits ^ bits >> 32) * (uint64_t)((i < j) - (j < i));
}

#endif
