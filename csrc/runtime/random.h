/* Random streams addressed by a key and a counter, so that no result depends on which thread draws.
 *
 * A stream is xoshiro256++ (Blackman and Vigna 2021), started from a SplitMix64 hash of its
 * address. Bounded draws are exactly uniform (Lemire 2019). */
#ifndef AF_RANDOM_H
#define AF_RANDOM_H

#include <stdint.h>

typedef struct {
    uint64_t state[4];
} af_stream;

static inline uint64_t af_mix_bits(uint64_t x)
{
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

/* The stream numbered `counter` among those of `key`. */
static inline af_stream af_stream_at(uint64_t key, uint64_t counter)
{
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    af_stream stream;
    for (uint64_t word = 0; word < 4; word++) {
        uint64_t base = af_mix_bits(key + golden * (word + 1));
        stream.state[word] = af_mix_bits(base + golden * counter);
    }
    return stream;
}

static inline uint64_t af_rotate_bits(uint64_t x, int by) { return (x << by) | (x >> (64 - by)); }

static inline uint64_t af_random_bits(af_stream *stream)
{
    uint64_t *s = stream->state;
    uint64_t bits = af_rotate_bits(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = af_rotate_bits(s[3], 45);
    return bits;
}

/* The high half of bits * bound is uniform below the bound, unless this holds of the low half. */
static inline int af_is_surplus(uint32_t low, uint32_t bound)
{
    return low < bound && low < -bound % bound;
}

/* Uniform on 0 .. bound - 1. */
static inline uint32_t af_random_below(af_stream *stream, uint32_t bound)
{
    uint64_t product;
    do
        product = (af_random_bits(stream) >> 32) * bound;
    while (af_is_surplus((uint32_t)product, bound));
    return (uint32_t)(product >> 32);
}

#endif
