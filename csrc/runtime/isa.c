#include "runtime/isa.h"

bool af_avx2_usable(void)
{
#ifdef AF_HAVE_AVX2
    /* These built-ins check the operating system's support (XCR0) as well as CPUID. */
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}
