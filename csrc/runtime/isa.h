/* Run-time choice between the portable and the AVX2 build of a kernel.
 *
 * A kernel's file is compiled once per entry of `isa_variants` in meson.build and defines
 * AF_VARIANT(name). Its header has AF_DECLARE_VARIANTS, and callers use AF_DISPATCH(run, name). */
#ifndef AF_ISA_H
#define AF_ISA_H

#include <stdbool.h>

#define AF_JOIN_(name, isa) name##_##isa
#define AF_JOIN(name, isa) AF_JOIN_(name, isa)
#define AF_VARIANT(name) AF_JOIN(name, AF_ISA)

#define AF_DECLARE_VARIANTS(result, name, parameters)                                              \
    result name##_baseline parameters;                                                             \
    result name##_avx2 parameters

#ifdef AF_HAVE_AVX2
#define AF_DISPATCH(run, name) ((run)->avx2 ? name##_avx2 : name##_baseline)
#else
#define AF_DISPATCH(run, name) ((void)(run), name##_baseline)
#endif

/* Whether this build, the processor and the operating system all support the AVX2 variants. */
bool af_avx2_usable(void);

#endif
