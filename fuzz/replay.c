/* Runs a target without libFuzzer: on the files named, or else on a fixed series of inputs. */
#include "target.h"

enum { MOST_BYTES = 1 << 16, SERIES = 300, SERIES_BYTES = 100 };

int main(int count, char **paths)
{
    static uint8_t data[MOST_BYTES];
    for (int i = 1; i < count; i++) {
        FILE *file = fopen(paths[i], "rb");
        REQUIRE(file);
        LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, file));
        fclose(file);
    }
    uint64_t state = 1;
    for (int i = 0; count == 1 && i < SERIES; i++) {
        for (int j = 0; j < i % SERIES_BYTES; j++)
            data[j] = (uint8_t)((state = state * 6364136223846793005u + 1) >> 56);
        LLVMFuzzerTestOneInput(data, (size_t)(i % SERIES_BYTES));
    }
    return 0;
}
