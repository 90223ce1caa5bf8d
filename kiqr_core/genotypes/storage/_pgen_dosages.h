/* Moving dosages between the compact form of a .pgen and whole rows. */
#include <string.h>

#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

#if KIQR_X86
#include <immintrin.h>
#endif

static uint16_t DOSAGES_OF_COPIES[256][4];
/* Byte shuffles that pack together, or spread out, those of eight dosages that a byte marks. */
static uint8_t PACK[256][16], SPREAD[256][16];

static void fill_dosage_tables(void) {
    memset(SPREAD, 0x80, sizeof SPREAD);
    for (int byte = 0; byte < 256; byte++) {
        for (int slot = 0; slot < 4; slot++) {
            int copies = byte >> 2 * slot & 3, known = copies != UNKNOWN_COPIES;
            DOSAGES_OF_COPIES[byte][slot] = known ? copies * ONE_COPY : NO_DOSAGE;
        }
        for (int place = 0, rank = 0; place < 16; place++)
            if (byte >> place / 2 & 1) PACK[byte][rank] = place, SPREAD[byte][place] = rank++;
    }
}

KIQR_INLINE void widen_portable(const uint64_t *copies, int64_t words, uint16_t *out) {
    const uint8_t *bytes = (const uint8_t *)copies;
    for (int64_t w = 0; w < words; w++, bytes += 8, out += 32)
        for (int i = 0; i < 8; i++) memcpy(out + 4 * i, DOSAGES_OF_COPIES[bytes[i]], 8);
}

/* Put `values`, in order, at the samples marked in `bits`. It may read 64 bytes past them. */
static void spread_portable(const uint8_t *values, const uint8_t *bits, int64_t bytes,
                            uint16_t *out) {
    for (int64_t i = 0; i < bytes; i++)
        for (unsigned rest = bits[i]; rest; rest &= rest - 1, values += 2)
            memcpy(out + 8 * i + __builtin_ctz(rest), values, 2);
}

/* The reverse. It may write the whole row. */
static void pack_portable(const uint16_t *row, const uint8_t *bits, int64_t bytes, uint16_t *out) {
    for (int64_t i = 0; i < bytes; i++)
        for (unsigned rest = bits[i]; rest; rest &= rest - 1)
            *out++ = row[8 * i + __builtin_ctz(rest)];
}

#if KIQR_X86
#define LOAD_EIGHT(from) _mm_loadu_si128((const __m128i *)(from))

KIQR_AVX2 static void spread_avx2(const uint8_t *values, const uint8_t *bits, int64_t bytes,
                                  uint16_t *out) {
#pragma GCC unroll 4
    for (int64_t i = 0; i < bytes; i++, out += 8) {
        unsigned marked = bits[i];
        __m128i places = LOAD_EIGHT(SPREAD[marked]);
        __m128i spread = _mm_shuffle_epi8(LOAD_EIGHT(values), places);
        _mm_storeu_si128((__m128i *)out, _mm_blendv_epi8(spread, LOAD_EIGHT(out), places));
        values += 2 * __builtin_popcount(marked);
    }
}

KIQR_AVX2 static void pack_avx2(const uint16_t *row, const uint8_t *bits, int64_t bytes,
                                uint16_t *out) {
    for (int64_t i = 0; i < bytes; i++, row += 8) {
        unsigned marked = bits[i];
        __m128i packed = _mm_shuffle_epi8(LOAD_EIGHT(row), LOAD_EIGHT(PACK[marked]));
        _mm_storeu_si128((__m128i *)out, packed);
        out += __builtin_popcount(marked);
    }
}

KIQR_AVX512 static void widen_avx512(const uint64_t *copies, int64_t words, uint16_t *out) {
    const uint64_t each = 0x0001000100010001, first = 0x0006000400020000;
    const __m512i places = (__m512i)(first + 8 * each * (__v8du){0, 1, 2, 3, 4, 5, 6, 7});
    uint64_t by_copies; /* repeated, so that only the lowest two bits of an index count */
    memcpy(&by_copies, DOSAGES_OF_COPIES[0xe4], 8);
    for (int64_t w = 0; w < words; w++) {
        __m512i index = _mm512_multishift_epi64_epi8(places, _mm512_set1_epi64(copies[w]));
        _mm512_storeu_si512(out + 32 * w,
                            _mm512_permutexvar_epi16(index, _mm512_set1_epi64(by_copies)));
    }
}

KIQR_AVX512 static void spread_avx512(const uint8_t *values, const uint8_t *bits, int64_t bytes,
                                      uint16_t *out) {
    for (int64_t i = 0; i < bytes; i += 4, out += 32) {
        uint32_t marked;
        memcpy(&marked, bits + i, 4);
        if (bytes - i < 4) marked = _bzhi_u32(marked, 8 * (bytes - i));
        __m512i row = _mm512_loadu_si512(out);
        _mm512_storeu_si512(out, _mm512_mask_expand_epi16(row, marked, _mm512_loadu_si512(values)));
        values += 2 * __builtin_popcount(marked);
    }
}

/* `bytes` is a multiple of 4. */
KIQR_AVX512 static void pack_avx512(const uint16_t *row, const uint8_t *bits, int64_t bytes,
                                    uint16_t *out) {
    for (int64_t i = 0; i < bytes; i += 4, row += 32) {
        uint32_t marked;
        memcpy(&marked, bits + i, 4);
        _mm512_storeu_si512(out, _mm512_maskz_compress_epi16(marked, _mm512_loadu_si512(row)));
        out += __builtin_popcount(marked);
    }
}

#define widen_avx2 widen_portable
#define BY_WAY(name, way, ...)                                 \
    (way == KIQR_WITH_AVX512 ? name##_avx512(__VA_ARGS__)      \
     : way == KIQR_WITH_AVX2 ? name##_avx2(__VA_ARGS__)        \
                             : name##_portable(__VA_ARGS__))
#else
#define BY_WAY(name, way, ...) name##_portable(__VA_ARGS__)
#endif
