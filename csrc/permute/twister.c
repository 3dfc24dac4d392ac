#include "permute/twister.h"

enum { WORDS = AF_TWISTER_WORDS, MIDDLE = 397 };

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

static void temper(const uint32_t *restrict words, uint32_t *restrict outputs)
{
    for (int i = 0; i < WORDS; i++) {
        uint32_t x = words[i] ^ (words[i] >> 11);
        x ^= (x << 7) & 0x9d2c5680u;
        x ^= (x << 15) & 0xefc60000u;
        outputs[i] = x ^ (x >> 18);
    }
}

void AF_VARIANT(af_draw_partners)(af_twister *twister, int32_t n, int64_t count, int32_t *partners)
{
    uint32_t outputs[WORDS], used = twister->used;
    temper(twister->words, outputs);
    for (int64_t shuffle = 0; shuffle < count; shuffle++, partners += n) {
        for (uint32_t choices = (uint32_t)n; choices > 1;) {
            if (used == WORDS) {
                twist(twister->words);
                temper(twister->words, outputs);
                used = 0;
            }
            /* A draw is masked to the bits of its range, and drawn again if it lies beyond. The
             * mask holds for this many outputs, so the loop has no branch that depends on them. */
            uint32_t mask = UINT32_MAX >> __builtin_clz(choices - 1);
            uint32_t steady = choices - 1 - mask / 2;
            for (uint32_t end = steady < WORDS - used ? used + steady : WORDS; used < end; used++) {
                uint32_t draw = outputs[used] & mask;
                partners[choices - 1] = (int32_t)draw;
                choices -= draw < choices;
            }
        }
    }
    twister->used = used;
}
