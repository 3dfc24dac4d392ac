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

/* Row k ends with the lanes of the bits set in k, the first lane last. Its other entries are 0. */
static const _Alignas(__m128i) int32_t PACKINGS[16][4] = {
    {0, 0, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 1}, {0, 0, 1, 0}, {0, 0, 0, 2}, {0, 0, 2, 0},
    {0, 0, 2, 1}, {0, 2, 1, 0}, {0, 0, 0, 3}, {0, 0, 3, 0}, {0, 0, 3, 1}, {0, 3, 1, 0},
    {0, 0, 3, 2}, {0, 3, 2, 0}, {0, 3, 2, 1}, {3, 2, 1, 0},
};

/* Give those of four draws whose bits are set in `kept` to the items below `choices`, from the top
 * down. What is written below them is overwritten later. */
static inline uint32_t keep_four(__m128i draws, int kept, uint32_t choices, int32_t *partners)
{
    __m128 packed = _mm_permutevar_ps((__m128)draws, *(const __m128i *)PACKINGS[kept]);
    _mm_storeu_si128((__m128i *)(partners + choices - 4), (__m128i)packed);
    return choices - (uint32_t)__builtin_popcount((unsigned)kept);
}

static inline int lanes_below(batch draws, uint32_t limit)
{
    __m256i below = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)limit), (__m256i)draws);
    return _mm256_movemask_ps((__m256)below);
}

/* As draw_singly. Whether a draw is kept depends on the draws before it only if it lies just under
 * `choices`, so the rest are judged by an older count, which leaves no chain to wait for. */
static inline uint32_t draw_run(const uint32_t *word, const uint32_t *end, uint32_t mask,
                                uint32_t choices, int32_t *partners)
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
            __m256i both = (__m256i)draws;
            choices = keep_four(_mm256_castsi256_si128(both), kept & 15, choices, partners);
            choices = keep_four(_mm256_extracti128_si256(both, 1), kept >> 4, choices, partners);
        }
    }
    return draw_singly(word, end, mask, choices, partners);
}
#else
#define draw_run draw_singly
#endif

void AF_VARIANT(af_draw_partners)(af_twister *twister, int32_t n, int32_t *partners)
{
    uint32_t used = twister->used;
    for (uint32_t choices = (uint32_t)n; choices > 1;) {
        if (used == WORDS) {
            twist(twister->words);
            used = 0;
        }
        /* The mask holds for this many draws, even if all are kept. */
        uint32_t mask = UINT32_MAX >> __builtin_clz(choices - 1), steady = choices - 1 - mask / 2;
        uint32_t end = steady < WORDS - used ? used + steady : WORDS;
        choices = draw_run(twister->words + used, twister->words + end, mask, choices, partners);
        used = end;
    }
    twister->used = used;
}
