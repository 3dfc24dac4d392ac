#include "words/numbers.h"

#include <math.h>

#include "runtime/ranges.h"

enum { MOST_PLACES = 27, WORDS_PER_TASK = 1 << 13, AHEAD = 16 };

typedef struct {
    af_text text;
    const int64_t *starts;
    void *numbers;
    uint8_t decimal_mark;
    uint64_t fives[MOST_PLACES + 1]; /* 5^k, of which the last still fits */
} reading;

static af_status read_whole(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const reading *job = data;
    af_text text = job->text;
    int64_t *numbers = job->numbers;
    for (int64_t i = first; i < end; i++) {
        if (i + AHEAD < end)
            __builtin_prefetch(text.bytes + job->starts[i + AHEAD]);
        uint64_t number = 0;
        int64_t start = job->starts[i], at = af_read_digits(text, start, &number);
        bool is_whole = af_is_blank(af_byte_at(text, at)) && at - start <= AF_MOST_DIGITS;
        numbers[i] = is_whole ? (int64_t)number : -1;
    }
    return AF_OK;
}

af_status af_whole_numbers(af_run *run, af_text text, const int64_t *starts, int64_t count,
                           int64_t *numbers)
{
    reading job = {.text = text, .starts = starts, .numbers = numbers};
    return af_for_ranges(run, count, WORDS_PER_TASK, read_whole, &job);
}

static double power_of_two(int exponent)
{
    uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

/* digits / 10^places = (digits / 5^places) / 2^places. The quotient is taken to 62 or 63 bits, with
 * its last bit set if there is a remainder, so that converting it is the only rounding. */
static double decimal_fraction(uint64_t digits, int places, uint64_t five_to_places)
{
    if (!digits || !places)
        return (double)digits;
    int up = __builtin_clzll(digits), down = __builtin_clzll(five_to_places);
    __extension__ unsigned __int128 dividend = (unsigned __int128)(digits << up) << 62;
    uint64_t divisor = five_to_places << down, quotient = (uint64_t)(dividend / divisor);
    quotient |= quotient * divisor != (uint64_t)dividend;
    return (double)(int64_t)quotient * power_of_two(down - up - 62 - places);
}

static inline double short_decimal(const reading *job, af_text text, int64_t start)
{
    bool is_negative = af_byte_at(text, start) == '-';
    uint64_t digits = 0, exponent = 0;
    int64_t at = af_read_digits(text, start + is_negative, &digits), places = 0;
    bool is_number = at > start + is_negative;
    if (af_byte_at(text, at) == job->decimal_mark) {
        places = af_read_digits(text, at + 1, &digits) - (at + 1);
        at += 1 + places;
        is_number |= places > 0;
    }
    if ((af_byte_at(text, at) | ' ') == 'e') {
        uint8_t sign = af_byte_at(text, at + 1);
        int64_t first = at + 1 + (sign == '-' || sign == '+');
        at = af_read_digits(text, first, &exponent);
        if (at == first || exponent > MOST_PLACES)
            return NAN;
        places += sign == '-' ? (int64_t)exponent : -(int64_t)exponent;
    }
    if (!is_number || !af_is_blank(af_byte_at(text, at)) || digits == UINT64_MAX || places < 0 ||
        places > MOST_PLACES)
        return NAN;
    return (is_negative ? -1 : 1) * decimal_fraction(digits, (int)places, job->fives[places]);
}

static af_status read_decimals(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const reading *job = data;
    af_text text = job->text;
    double *numbers = job->numbers;
    const int64_t *starts = job->starts;
    /* In binary and row-standardised weights, most values repeat the one before. */
    for (int64_t i = first; i < end; i++) {
        bool repeats = i > first && af_same_word(text, starts[i - 1], starts[i]);
        numbers[i] = repeats ? numbers[i - 1] : short_decimal(job, text, starts[i]);
    }
    return AF_OK;
}

af_status af_short_decimals(af_run *run, af_text text, const int64_t *starts, int64_t count,
                            uint8_t decimal_mark, double *numbers)
{
    reading job = {text, starts, numbers, decimal_mark, {1}};
    for (int k = 1; k <= MOST_PLACES; k++)
        job.fives[k] = 5 * job.fives[k - 1];
    return af_for_ranges(run, count, WORDS_PER_TASK, read_decimals, &job);
}
