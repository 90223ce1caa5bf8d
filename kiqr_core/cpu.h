/* Run-time choice between vector and portable code, shared by every kernel.
 *
 * A kernel compiles its vector path under KIQR_AVX2 when KIQR_X86 is 1, and takes it when
 * kiqr_use_avx2() is true. KIQR_PORTABLE=1 in the environment forces the portable path.
 * The hottest kernels have a third way, with AVX-512, which KIQR_NO_AVX512=1 turns off.
 * A header that uses intrinsics includes <immintrin.h> itself, as that takes a second to parse. */
#ifndef KIQR_CPU_H
#define KIQR_CPU_H

#include <stdlib.h>

#define KIQR_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__) && defined(__GNUC__)
#define KIQR_X86 1
#define KIQR_AVX2 __attribute__((target("avx2,fma,bmi,bmi2,popcnt")))
#define KIQR_AVX512 \
    __attribute__((target("avx2,fma,bmi,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl," \
                          "avx512vbmi,avx512vbmi2,avx512vpopcntdq")))
#else
#define KIQR_X86 0
#define KIQR_AVX2
#define KIQR_AVX512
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

enum { KIQR_PLAINLY, KIQR_WITH_AVX2, KIQR_WITH_AVX512 };

/* The widest way that this processor has; call it as kiqr_use_avx2. */
static inline int kiqr_way(void) {
    if (!kiqr_use_avx2()) return KIQR_PLAINLY;
#if KIQR_X86
    const char *off = getenv("KIQR_NO_AVX512");
    if (!(off && off[0] == '1') && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512vbmi2") &&
        __builtin_cpu_supports("avx512vpopcntdq"))
        return KIQR_WITH_AVX512;
#endif
    return KIQR_WITH_AVX2;
}

/* Define a function once for each way, which its body knows as the constant `way`.
 * `name` is the table of the three: call name[kiqr_way()](...). */
#define KIQR_EVERY_WAY(name, parameters, ...)                                                     \
    KIQR_AVX512 static void name##_avx512 parameters { enum { way = 2 }; __VA_ARGS__ }            \
    KIQR_AVX2 static void name##_avx2 parameters { enum { way = 1 }; __VA_ARGS__ }                \
    static void name##_portable parameters { enum { way = 0 }; __VA_ARGS__ }                      \
    static void(*const name[]) parameters = {name##_portable, name##_avx2, name##_avx512};

#endif
