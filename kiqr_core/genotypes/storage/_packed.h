/* Copying some samples' two-bit codes out of a row. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

#if KIQR_X86
#include <immintrin.h>
#endif

/* The bits of `word` under `mask`, moved together; `mask` covers whole codes. */
KIQR_INLINE uint64_t extract_portable(uint64_t word, uint64_t mask) {
    uint64_t result = 0;
    for (int filled = 0; mask; filled += 2) {
        int place = __builtin_ctzll(mask);
        result |= (word >> place & 3) << filled;
        mask ^= (uint64_t)3 << place;
    }
    return result;
}

/* Write the codes under `masks` to `out` in order. Whole words are written, the last one filled
 * up with zeros. */
#define KIQR_DEFINE_COMPACT(name, attributes, extract)                                        \
    static attributes void name(const uint8_t *row, size_t size, const uint64_t *masks,       \
                                const uint8_t *mask_bits, uint8_t *out) {                     \
        uint64_t pending = 0;                                                                 \
        unsigned filled = 0;                                                                  \
        for (size_t i = 0; 8 * i < size; i++) {                                               \
            uint64_t word = 0;                                                                \
            if (8 * i + 8 <= size) memcpy(&word, row + 8 * i, 8);                             \
            else for (size_t k = size; k-- > 8 * i;) word = word << 8 | row[k];               \
            if (mask_bits[i] < 64) word = extract(word, masks[i]);                            \
            pending |= word << filled;                                                        \
            if (filled + mask_bits[i] >= 64) {                                                \
                memcpy(out, &pending, 8);                                                     \
                out += 8;                                                                     \
                pending = word >> 1 >> (63 - filled);                                         \
            }                                                                                 \
            filled = (filled + mask_bits[i]) % 64;                                            \
        }                                                                                     \
        if (filled) memcpy(out, &pending, 8);                                                 \
    }

KIQR_DEFINE_COMPACT(compact_portable, , extract_portable)

#if KIQR_X86
KIQR_DEFINE_COMPACT(compact_bmi2, KIQR_AVX2, _pext_u64)
#else
#define compact_bmi2 compact_portable
#endif
