/* Run-time choice between vector and portable code, shared by every kernel.
 *
 * A kernel compiles its vector path under KIQR_AVX2 when KIQR_X86 is 1, and takes it when
 * kiqr_use_avx2() is true. KIQR_PORTABLE=1 in the environment forces the portable path. */
#ifndef KIQR_CPU_H
#define KIQR_CPU_H

#include <stdlib.h>

#define KIQR_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define KIQR_X86 1
#define KIQR_AVX2 __attribute__((target("avx2,fma,bmi,bmi2,popcnt")))
#else
#define KIQR_X86 0
#define KIQR_AVX2
#endif

/* Define a function twice, as name_avx2 and name_portable. */
#define KIQR_BOTH_WAYS(name, parameters, ...)                \
    KIQR_AVX2 static void name##_avx2 parameters __VA_ARGS__ \
    static void name##_portable parameters __VA_ARGS__

/* Call it with the GIL held, once for each call of a kernel: it reads the environment. */
static inline int kiqr_use_avx2(void) {
#if KIQR_X86
    const char *portable = getenv("KIQR_PORTABLE");
    if (portable && portable[0] == '1') return 0;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi2");
#else
    return 0;
#endif
}

#endif
