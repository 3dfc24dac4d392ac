#include "permute/twister.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

enum { WORDS = AF_TWISTER_WORDS, MIDDLE = 397, BATCH = 8 };

/* x_(k + 624) = x_(k + 397) xor A (the top bit of x_k, the other bits of x_(k + 1)). */
static inline uint32_t twisted(uint32_t word, uint32_t next, uint32_t middle)
{
    uint32_t joined = (word & 0x80000000u) | (next & 0x7fffffffu);
    return middle ^ (joined >> 1) ^ (-(joined & 1) & 0x9908b0dfu);
}

static void twist(uint32_t *words)
{
    for (int i = 0; i < WORDS - MIDDLE; i++)
        words[i] = twisted(words[i], words[i + 1], words[i + MIDDLE]);
    for (int i = WORDS - MIDDLE; i < WORDS - 1; i++)
        words[i] = twisted(words[i], words[i + 1], words[i + MIDDLE - WORDS]);
    words[WORDS - 1] = twisted(words[WORDS - 1], words[0], words[MIDDLE - 1]);
}

/* For one word, or a vector of them. */
#define TEMPER(x)                                                                                  \
    (x ^= x >> 11, x ^= (x << 7) & 0x9d2c5680u, x ^= (x << 15) & 0xefc60000u, x ^= x >> 18)

/* Use words until `end`. A draw is masked to the bits of its range, and drawn again if it lies
 * beyond. Returns the items that still lack a partner. */
static inline uint32_t draw_singly(const uint32_t *word, const uint32_t *end, uint32_t mask,
                                   uint32_t choices, int32_t *partners)
{
    for (; word < end; word++) {
        uint32_t draw = *word;
        TEMPER(draw);
        draw &= mask;
        partners[choices - 1] = (int32_t)draw;
        choices -= draw < choices;
    }
    return choices;
}

#ifdef __AVX2__
typedef uint32_t batch __attribute__((vector_size(BATCH * 4), aligned(4), may_alias));

/* Row k has a byte for each bit that is set in k, which is that bit's lane. The first is the top
 * byte, and the rest follow as in the row of k without that bit. */
static inline void list_packings(uint64_t packings[1 << BATCH])
{
    packings[0] = 0;
    for (unsigned k = 1; k < 1 << BATCH; k++)
        packings[k] = (uint64_t)__builtin_ctz(k) << 56 | packings[k & (k - 1)] >> 8;
}

static inline int lanes_below(batch draws, uint32_t limit)
{
    __m256i below = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)limit), (__m256i)draws);
    return _mm256_movemask_ps((__m256)below);
}

/* As draw_singly. Whether a draw is kept depends on the draws before it only if it lies just under
 * `choices`, so the rest are judged by an older count, which leaves no chain to wait for. */
static inline uint32_t draw_run(const uint32_t *word, const uint32_t *end, uint32_t mask,
                                uint32_t choices, const uint64_t *packings, int32_t *partners)
{
    enum { LAG = 4 };
    while (end - word >= BATCH && choices > LAG * BATCH) {
        uint32_t most = choices, fewest = choices - LAG * BATCH;
        for (int step = 0; step < LAG && end - word >= BATCH; step++, word += BATCH) {
            batch draws = *(const batch *)word;
            TEMPER(draws);
            draws &= mask;
            int kept = lanes_below(draws, fewest);
            if (__builtin_expect(kept != lanes_below(draws, most), false)) {
                choices = draw_singly(word, word + BATCH, mask, choices, partners);
                continue;
            }
            /* The kept draws go to the items below `choices`, from the top down. What is written
             * below them is overwritten later. */
            __m256i packing = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128((int64_t)packings[kept]));
            *(batch *)(partners + choices - BATCH) =
                (batch)_mm256_permutevar8x32_epi32((__m256i)draws, packing);
            choices -= (uint32_t)__builtin_popcount((unsigned)kept);
        }
    }
    return draw_singly(word, end, mask, choices, partners);
}
#endif

void AF_VARIANT(af_draw_partners)(af_twister *twister, int32_t n, int32_t *partners)
{
#ifdef __AVX2__
    uint64_t packings[1 << BATCH];
    list_packings(packings);
#endif
    uint32_t used = twister->used;
    for (uint32_t choices = (uint32_t)n; choices > 1;) {
        if (used == WORDS) {
            twist(twister->words);
            used = 0;
        }
        /* The mask holds for this many draws, even if all are kept. */
        uint32_t mask = UINT32_MAX >> __builtin_clz(choices - 1), steady = choices - 1 - mask / 2;
        uint32_t end = steady < WORDS - used ? used + steady : WORDS;
        const uint32_t *words = twister->words;
#ifdef __AVX2__
        choices = draw_run(words + used, words + end, mask, choices, packings, partners);
#else
        choices = draw_singly(words + used, words + end, mask, choices, partners);
#endif
        used = end;
    }
    twister->used = used;
}
