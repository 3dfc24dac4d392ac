#include "permute/shuffle.h"

#include <string.h>

#include "runtime/random.h"

/* Four streams give a batch of eight draws. A vector wider than a register would live in memory. */
#ifdef __AVX2__
#include <immintrin.h>
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif
enum { STREAMS = 4, VECTORS = STREAMS / WIDTH, BATCH = 2 * STREAMS };

/* Places are drawn well before their use, so that drawing fills the waits for memory. */
enum { AHEAD = 8 * BATCH };

typedef uint64_t words __attribute__((vector_size(8 * WIDTH)));
typedef uint32_t halves __attribute__((vector_size(8 * WIDTH), may_alias));

/* af_random_bits for a vector of streams. */
static inline words random_words(words *s)
{
    words sum = s[0] + s[3], bits = ((sum << 23) | (sum >> 41)) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 45) | (s[3] >> 19);
    return bits;
}

#ifdef __AVX2__
/* The high halves of bits * bounds. Returns whether it is plain that none is a surplus draw. */
static inline bool scale_quickly(words bits, uint32_t first, uint32_t *places)
{
    halves bounds = (halves){1, 2, 3, 4, 5, 6, 7, 8} + first;
    __m256i even = _mm256_mul_epu32((__m256i)bits, (__m256i)bounds);
    __m256i odd = _mm256_mul_epu32((__m256i)(bits >> 32), (__m256i)((words)bounds >> 32));
    *(halves *)places = (halves)_mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xaa);
    return _mm256_movemask_epi8((__m256i)((halves)bits * bounds >= bounds)) == -1;
}
#endif

/* places[k] is uniform on 0 .. first + k. `spare` redraws the rare draw that would bias it. */
static inline __attribute__((always_inline)) void
draw_places(words streams[VECTORS][4], af_stream *spare, uint32_t first, uint32_t *places)
{
#pragma GCC unroll 2
    for (int v = 0; v < VECTORS; v++, first += 2 * WIDTH, places += 2 * WIDTH) {
        words bits = random_words(streams[v]);
#ifdef __AVX2__
        if (__builtin_expect(scale_quickly(bits, first, places), true))
            return;
#endif
#pragma GCC unroll 8
        for (uint32_t k = 0; k < 2 * WIDTH; k++) {
            uint32_t bound = first + 1 + k, draw = (uint32_t)(bits[k / 2] >> (k % 2 * 32));
            uint64_t product = (uint64_t)draw * bound;
            places[k] = (uint32_t)(product >> 32);
            if (__builtin_expect(af_is_surplus((uint32_t)product, bound), false))
                places[k] = af_random_below(spare, bound);
        }
    }
}

/* One step of Fisher and Yates's shuffle, inside out. */
static inline void insert(const double *values, int64_t item, uint32_t place, double *shuffled)
{
    shuffled[item] = shuffled[place];
    shuffled[place] = values[item];
}

void AF_VARIANT(af_shuffle)(uint64_t key, uint64_t counter, int32_t n, const double *values,
                            double *shuffled)
{
    af_stream spare = af_stream_at(key, counter);
    uint64_t seeds[4][STREAMS];
    for (int word = 0; word < 4; word++)
        for (int stream = 0; stream < STREAMS; stream++)
            seeds[word][stream] = af_mix_bits(af_random_bits(&spare));
    words streams[VECTORS][4];
    for (int v = 0; v < VECTORS; v++)
        for (int word = 0; word < 4; word++)
            memcpy(&streams[v][word], &seeds[word][v * WIDTH], sizeof(words));

    _Alignas(halves) uint32_t places[AHEAD];
    for (int32_t first = 0; first < n && first < AHEAD; first += BATCH)
        draw_places(streams, &spare, (uint32_t)first, places + first);
    int64_t item = 0;
    for (; item + AHEAD < n; item += BATCH) {
        uint32_t *batch = places + (item & (AHEAD - 1));
        for (int k = 0; k < BATCH; k++)
            insert(values, item + k, batch[k], shuffled);
        draw_places(streams, &spare, (uint32_t)(item + AHEAD), batch);
    }
    for (; item < n; item++)
        insert(values, item, places[item & (AHEAD - 1)], shuffled);
}

void AF_VARIANT(af_swap_partners)(const int32_t *partners, int32_t n, const double *values,
                                  double *shuffled)
{
    memcpy(shuffled, values, (size_t)n * sizeof *values);
#pragma GCC unroll 8
    for (int64_t i = n - 1; i > 0; i--) {
        double *partner = shuffled + partners[i], value = *partner;
        *partner = shuffled[i];
        shuffled[i] = value;
    }
}
