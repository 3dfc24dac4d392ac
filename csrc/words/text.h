/* Text, looked at 8 or 16 bytes at a time. Any bytes are safe, and past its end lie newlines. */
#ifndef AF_TEXT_H
#define AF_TEXT_H

#include <string.h>

#include "runtime/run.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

typedef struct {
    const uint8_t *bytes;
    int64_t length;
    int64_t chunk_size; /* the bytes of one task, a multiple of 64; no result depends on it */
} af_text;

static inline int64_t af_chunk_count(af_text text)
{
    return (text.length + text.chunk_size - 1) / text.chunk_size;
}

static inline int64_t af_chunk_start(af_text text, int64_t chunk)
{
    return chunk * text.chunk_size < text.length ? chunk * text.chunk_size : text.length;
}

static inline bool af_is_blank(uint8_t byte) { return byte <= ' '; }

static inline uint8_t af_byte_at(af_text text, int64_t at)
{
    return at < text.length ? text.bytes[at] : '\n';
}

typedef uint8_t af_bytes __attribute__((vector_size(16)));

static inline af_bytes af_bytes_at(af_text text, int64_t at)
{
    af_bytes bytes;
    if (__builtin_expect(at + 16 <= text.length, true)) {
        memcpy(&bytes, text.bytes + at, sizeof bytes);
        return bytes;
    }
    uint8_t padded[16];
    for (int k = 0; k < 16; k++)
        padded[k] = af_byte_at(text, at + k);
    memcpy(&bytes, padded, sizeof bytes);
    return bytes;
}

/* Eight of the bytes as a number, with the first in its lowest bits. */
static inline uint64_t af_half_of(af_bytes bytes, int half)
{
    typedef uint64_t halves __attribute__((vector_size(16)));
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return __builtin_bswap64(((halves)bytes)[half]);
#else
    return ((halves)bytes)[half];
#endif
}

/* Bit k is set where a comparison of vectors holds for byte k. */
static inline uint32_t af_bits_of(af_bytes holds)
{
#ifdef __SSE2__
    return (uint32_t)_mm_movemask_epi8((__m128i)holds);
#else
    /* The product moves bit 8 k to bit 56 + k. */
    const uint64_t gather = UINT64_C(0x0102040810204080);
    uint64_t low = af_half_of(holds & 1, 0) * gather, high = af_half_of(holds & 1, 1) * gather;
    return (uint32_t)(low >> 56 | high >> 56 << 8);
#endif
}

static inline uint32_t af_bits_up_to(af_bytes bytes, uint8_t most)
{
    return af_bits_of((af_bytes)(bytes <= most));
}

static inline uint32_t af_bits_equal(af_bytes bytes, uint8_t byte)
{
    return af_bits_of((af_bytes)(bytes == byte));
}

/* The first blank from `at` on. */
static inline int64_t af_word_end(af_text text, int64_t at)
{
    uint32_t blanks;
    while (!(blanks = af_bits_up_to(af_bytes_at(text, at), ' ')))
        at += 16;
    return at + __builtin_ctz(blanks);
}

static inline bool af_same_word(af_text text, int64_t one, int64_t other)
{
    for (;; one += 16, other += 16) {
        af_bytes a = af_bytes_at(text, one), b = af_bytes_at(text, other);
        uint32_t ends = af_bits_up_to(a, ' ') & af_bits_up_to(b, ' ');
        /* They are the same if the first place where they end or differ is the end of both. */
        uint32_t stops = ends | af_bits_of((af_bytes)(a != b));
        if (stops)
            return ends & stops & -stops;
    }
}

/* Append the digits from `at` on to a number, which stops at UINT64_MAX. Return where they end. */
static inline int64_t af_read_digits(af_text text, int64_t at, uint64_t *number)
{
    static const uint32_t TENS[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};
    for (int count = 8; count == 8; at += count) {
        af_bytes digits = af_bytes_at(text, at) - '0';
        if (!(count = __builtin_ctz(~af_bits_up_to(digits, 9) | 1 << 8)))
            break;
        /* Behind leading zeros, join neighbours into numbers of 2, of 4 and of 8 digits. */
        uint64_t part = af_half_of(digits, 0) << (64 - 8 * count);
        part = (10 * part + (part >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
        part = (100 * part + (part >> 16)) & UINT64_C(0x0000ffff0000ffff);
        part = (10000 * part + (part >> 32)) & UINT64_C(0x00000000ffffffff);
        if (__builtin_mul_overflow(*number, TENS[count], number) ||
            __builtin_add_overflow(*number, part, number))
            *number = UINT64_MAX;
    }
    return at;
}

#endif
