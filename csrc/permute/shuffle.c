#include "permute/shuffle.h"

#include <string.h>

#include "permute/lanes.h"
#include "runtime/random.h"

/* Four streams give a batch of eight draws. A vector wider than a register would live in memory. */
#ifdef __AVX2__
#include <immintrin.h>
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif
enum { STREAMS = 4, VECTORS = STREAMS / WIDTH, BATCH = 2 * STREAMS };

/* Places are drawn well before their use, so that their memory can be fetched meanwhile. That pays
 * once the items so far outgrow the second-level cache. */
enum { AHEAD = 8 * BATCH, CACHED_BYTES = 1 << 18 };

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

/* Where the places of a shuffle come from. Item i goes to first + floor(draw * bound / 2^32), for a
 * draw of 32 bits, the first place of its group, and bound = i + 1 - first. */
typedef struct {
    words streams[VECTORS][4];
    af_stream *spare; /* redraws the rare surplus draw, which would bias a place */
    const int32_t *firsts;
    uint32_t n;
    halves counts; /* with AVX2: i + 1, for the items of the next batch */
} dealer;

static inline __attribute__((always_inline)) void scale_singly(words bits, af_stream *spare,
                                                               const int32_t *firsts, uint32_t item,
                                                               uint32_t n, uint32_t *places)
{
    /* With AVX2 this is rare, and unrolled it would take registers from the loop around it. */
#ifdef __AVX2__
#pragma GCC unroll 1
#else
#pragma GCC unroll 4
#endif
    for (uint32_t k = 0; k < 2 * WIDTH; k++) {
        uint32_t first = firsts && item + k < n ? (uint32_t)firsts[item + k] : 0;
        uint32_t bound = item + k + 1 - first, draw = (uint32_t)(bits[k / 2] >> (k % 2 * 32));
        uint64_t product = (uint64_t)draw * bound;
        places[k] = first + (uint32_t)(product >> 32);
        if (__builtin_expect(af_is_surplus((uint32_t)product, bound), false))
            places[k] = first + af_random_below(spare, bound);
    }
}

#ifdef __AVX2__
/* A whole batch at once. Returns whether it is plain that no draw is surplus. */
static inline bool scale_together(words bits, halves counts, const int32_t *firsts,
                                  uint32_t *places)
{
    halves first = {0};
    if (firsts)
        memcpy(&first, firsts, sizeof first);
    halves bounds = counts - first;
    __m256i even = _mm256_mul_epu32((__m256i)bits, (__m256i)bounds);
    __m256i odd = _mm256_mul_epu32((__m256i)(bits >> 32), (__m256i)((words)bounds >> 32));
    *(halves *)places = first + (halves)_mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xaa);
    return _mm256_movemask_epi8((__m256i)((halves)bits * bounds >= bounds)) == -1;
}
#endif

/* The places of the next batch, which starts at `item`. Those of items from n on mean nothing. */
static inline __attribute__((always_inline)) void draw_places(dealer *d, uint32_t item,
                                                              uint32_t *places)
{
#pragma GCC unroll 2
    for (int v = 0; v < VECTORS; v++, item += 2 * WIDTH, places += 2 * WIDTH) {
        words bits = random_words(d->streams[v]);
#ifdef __AVX2__
        bool is_done = (!d->firsts || item + BATCH <= d->n) &&
                       scale_together(bits, d->counts, d->firsts ? d->firsts + item : NULL, places);
        d->counts += BATCH;
        if (__builtin_expect(is_done, true))
            return;
#endif
        scale_singly(bits, d->spare, d->firsts, item, d->n, places);
    }
}

/* Where loads may not pass a store whose address is unknown, as on many cloud hosts, reading each
 * place between the stores would chain the steps together. So a batch is read first, two at a time.
 */
static inline __attribute__((always_inline)) void read_batch(const uint32_t *places,
                                                             uint32_t *batch)
{
    typedef uint64_t two_places __attribute__((may_alias));
    const int low = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
#pragma GCC unroll 4
    for (int k = 0; k < BATCH; k += 2) {
        uint64_t both = *(const volatile two_places *)(places + k);
        batch[k + low] = (uint32_t)both;
        batch[k + 1 - low] = (uint32_t)(both >> 32);
    }
}

/* Processors store integers at twice the rate of doubles. */
typedef uint64_t real_bits __attribute__((may_alias));

typedef enum { REALS, CODES, POSITIONS } item_kind;

/* One step of Fisher and Yates's shuffle, inside out: the new item takes a place up to its own, and
 * what was there moves to the end. If the items before it were in uniform order, all now are. */
static inline __attribute__((always_inline)) void insert(item_kind kind, const void *values,
                                                         int64_t item, uint32_t place, void *out)
{
    if (kind == REALS) {
        real_bits *shuffled = out;
        shuffled[item] = shuffled[place];
        shuffled[place] = ((const real_bits *)values)[item];
    } else {
        int32_t *shuffled = out;
        shuffled[item] = shuffled[place];
        shuffled[place] = kind == CODES ? ((const int32_t *)values)[item] : (int32_t)item;
    }
}

static inline __attribute__((always_inline)) void shuffle(item_kind kind, af_stream spare,
                                                          int32_t n, const int32_t *firsts,
                                                          const void *values, void *shuffled)
{
    uint64_t seeds[4][STREAMS];
    for (int word = 0; word < 4; word++)
        for (int stream = 0; stream < STREAMS; stream++)
            seeds[word][stream] = af_mix_bits(af_random_bits(&spare));
    dealer d = {.spare = &spare, .firsts = firsts, .n = (uint32_t)n};
    for (int v = 0; v < VECTORS; v++)
        for (int word = 0; word < 4; word++)
            memcpy(&d.streams[v][word], &seeds[word][v * WIDTH], sizeof(words));
    for (uint32_t k = 0; k < 2 * WIDTH; k++)
        d.counts[k] = k + 1;

    const int64_t bytes = kind == REALS ? sizeof(double) : sizeof(int32_t);
    _Alignas(halves) uint32_t places[AHEAD];
    for (int32_t item = 0; item < n && item < AHEAD; item += BATCH)
        draw_places(&d, (uint32_t)item, places + item);
    int64_t item = 0;
    for (; item + AHEAD < n; item += BATCH) {
        uint32_t batch[BATCH], *now = places + (item & (AHEAD - 1));
        if (item - (firsts ? firsts[item] : 0) > CACHED_BYTES / bytes) {
            read_batch(places + ((item + AHEAD - 2 * BATCH) & (AHEAD - 1)), batch);
#pragma GCC unroll 8
            for (int k = 0; k < BATCH; k++)
                __builtin_prefetch((char *)shuffled + batch[k] * bytes, 1);
        }
        af_fetch_later((char *)shuffled + item * bytes);
        if (kind != POSITIONS)
            af_fetch_later((const char *)values + item * bytes);
        read_batch(now, batch);
#pragma GCC unroll 8
        for (int k = 0; k < BATCH; k++)
            insert(kind, values, item + k, batch[k], shuffled);
        draw_places(&d, (uint32_t)(item + AHEAD), now);
    }
    for (; item < n; item++)
        insert(kind, values, item, places[item & (AHEAD - 1)], shuffled);
}

/* The usual case is a function of its own, in which the loop has all the registers. */
static __attribute__((noinline)) void shuffle_ungrouped(af_stream spare, int32_t n,
                                                        const double *values, double *shuffled)
{
    shuffle(REALS, spare, n, NULL, values, shuffled);
}

void AF_VARIANT(af_shuffle)(uint64_t key, uint64_t counter, int32_t n, const int32_t *firsts,
                            const double *values, double *shuffled)
{
    if (firsts)
        shuffle(REALS, af_stream_at(key, counter), n, firsts, values, shuffled);
    else
        shuffle_ungrouped(af_stream_at(key, counter), n, values, shuffled);
}

void AF_VARIANT(af_shuffle_codes)(uint64_t key, uint64_t counter, int32_t n, const int32_t *firsts,
                                  const int32_t *codes, int32_t *shuffled)
{
    if (codes)
        shuffle(CODES, af_stream_at(key, counter), n, firsts, codes, shuffled);
    else
        shuffle(POSITIONS, af_stream_at(key, counter), n, firsts, NULL, shuffled);
}

static inline void swap(double *a, double *b)
{
    double value = *b;
    *b = *a;
    *a = value;
}

void AF_VARIANT(af_swap_partners)(const int32_t *partners, int32_t n, const double *values,
                                  double *shuffled)
{
    memcpy(shuffled, values, (size_t)n * sizeof *values);
    int64_t item = n - 1;
    for (; item >= BATCH; item -= BATCH) {
        int32_t now[BATCH];
#pragma GCC unroll 8
        for (int k = 0; k < BATCH; k++)
            now[k] = ((const volatile int32_t *)partners)[item - k];
#pragma GCC unroll 8
        for (int k = 0; k < BATCH; k++)
            swap(shuffled + item - k, shuffled + now[k]);
    }
    for (; item > 0; item--)
        swap(shuffled + item, shuffled + partners[item]);
}
