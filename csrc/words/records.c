#include "words/records.h"

#include <stdbool.h>

static const uint64_t GOLDEN = 0x9E3779B97F4A7C15u;

static uint64_t first_slot(int64_t number, int bits)
{
    uint64_t mixed = (uint64_t)number * GOLDEN;
    return (mixed ^ mixed >> 32) * GOLDEN >> (64 - bits);
}

/* The slot that holds the number's place plus one, or is free for it. */
static uint32_t *slot_of(const int64_t *numbers, int64_t i, int64_t count, const int64_t *among,
                         uint32_t *slots, int bits)
{
    if (i + 32 < count) {
        __builtin_prefetch(&slots[first_slot(numbers[i + 32], bits)]);
        __builtin_prefetch(&among[slots[first_slot(numbers[i + 16], bits)]]);
    }
    uint64_t place = first_slot(numbers[i], bits);
    while (slots[place] && among[slots[place] - 1] != numbers[i])
        place = (place + 1) & ((UINT64_C(1) << bits) - 1);
    return &slots[place];
}

void af_find_numbers(const int64_t *wanted, int64_t count, const int64_t *among,
                     int64_t among_count, uint32_t *slots, int bits, int64_t *places)
{
    /* Numbers that lie close together, the usual ids, index the slots with no hashing. */
    int64_t low = INT64_MAX, high = INT64_MIN;
    for (int64_t i = 0; i < among_count; i++) {
        low = among[i] < low ? among[i] : low;
        high = among[i] > high ? among[i] : high;
    }
    if (((uint64_t)high - (uint64_t)low) >> bits == 0) {
        for (int64_t i = among_count - 1; i >= 0; i--)
            slots[among[i] - low] = (uint32_t)i + 1;
        for (int64_t i = 0; i < count; i++) {
            bool is_inside = wanted[i] >= low && wanted[i] <= high;
            places[i] = is_inside ? (int64_t)slots[wanted[i] - low] - 1 : -1;
        }
        return;
    }
    for (int64_t i = 0; i < among_count; i++) {
        uint32_t *entry = slot_of(among, i, among_count, among, slots, bits);
        *entry = *entry ? *entry : (uint32_t)i + 1;
    }
    for (int64_t i = 0; i < count; i++)
        places[i] = (int64_t)*slot_of(wanted, i, count, among, slots, bits) - 1;
}

int64_t af_mark_gal_sites(const int32_t *symbols, const int64_t *line_starts, int64_t line_count,
                          const int64_t *numbers, uint8_t *is_start)
{
    for (int64_t line = 0; line < line_count; line++) {
        if (line_starts[line + 1] - line_starts[line] != 2)
            return line;
        int64_t count = numbers[symbols[line_starts[line] + 1]];
        is_start[line] = true;
        if (count == 0)
            continue;
        if (line + 1 == line_count || line_starts[line + 2] - line_starts[line + 1] != count)
            return line;
        line++;
    }
    return line_count;
}

int64_t af_record_starts(const int64_t *entries, int64_t length, int64_t count, int per_link,
                         int per_site, int64_t *starts)
{
    starts[0] = 0;
    for (int64_t record = 0; record < count; record++) {
        int64_t at = starts[record] + 2, links = at <= length ? entries[at - 1] : -1;
        if (links < 0 || links > length)
            return record;
        /* Each record's place waits for the count before it, which hides the stream. */
        for (int line = 0; line < 4; line++)
            __builtin_prefetch((const void *)((uintptr_t)(entries + at) + 2048 + 64 * line));
        starts[record + 1] = at + (links ? links * per_link + per_site : 0);
        if (starts[record + 1] > length)
            return record;
    }
    return count;
}
