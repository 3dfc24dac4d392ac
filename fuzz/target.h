/* What the C targets share. Each defines LLVMFuzzerTestOneInput, and aborts on a wrong answer. */
#ifndef FUZZ_TARGET_H
#define FUZZ_TARGET_H

#include <stdio.h>
#include <stdlib.h>

#include "runtime/memory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: not %s\n", __FILE__, __LINE__, #condition), abort()))

typedef struct {
    const uint8_t *next, *end;
} input;

/* Zero once the input is used up. */
static inline int take(input *in) { return in->next < in->end ? *in->next++ : 0; }

/* A few values of the byte make one of the first allocations fail. */
static inline af_run start_run(af_ledger *ledger, int byte)
{
    *ledger = (af_ledger){0, byte >= 240 ? byte - 239 : 0};
    return (af_run){.workers = 1, .ledger = ledger};
}

#endif
