/* Making rows of two-bit genotype codes: from other rows, and from a byte a call. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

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

/* The low bits of a count tell them apart: 0, 1, 2, and 3 for the -9 of a missing call. */
static const uint8_t CODE_OF_COUNT[4] = {NO_A1, ONE_A1, TWO_A1, MISSING};

static void pack_portable(const int8_t *counts, size_t n, uint8_t *out) {
    for (size_t i = 0; i < n; i += 4) {
        uint8_t byte = 0;
        for (size_t k = 0; k < 4 && i + k < n; k++)
            byte |= CODE_OF_COUNT[counts[i + k] & 3] << 2 * k;
        out[i / 4] = byte;
    }
}

#if KIQR_X86
KIQR_DEFINE_COMPACT(compact_bmi2, KIQR_AVX2, _pext_u64)

static KIQR_AVX2 void pack_avx2(const int8_t *counts, size_t n, uint8_t *out) {
    int32_t table;
    memcpy(&table, CODE_OF_COUNT, 4);
    size_t i = 0;
    for (; i + 32 <= n; i += 32) {
        __m256i v = _mm256_loadu_si256((const __m256i *)(counts + i));
        v = _mm256_shuffle_epi8(_mm256_set1_epi32(table), _mm256_and_si256(v, _mm256_set1_epi8(3)));
        /* Weights of 1, 4, 16 and 64 join four codes in the low byte of each 32 bits. */
        v = _mm256_maddubs_epi16(v, _mm256_set1_epi32(0x40100401));
        v = _mm256_madd_epi16(v, _mm256_set1_epi16(1));
        v = _mm256_shuffle_epi8(v, _mm256_set1_epi32(0x0c080400));
        uint32_t halves[2] = {_mm256_extract_epi32(v, 0), _mm256_extract_epi32(v, 4)};
        memcpy(out + i / 4, halves, 8);
    }
    pack_portable(counts + i, n - i, out + i / 4);
}
#else
#define pack_avx2 pack_portable
#define compact_bmi2 compact_portable
#endif
