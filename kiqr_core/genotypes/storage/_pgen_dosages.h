/* Moving dosages between the compact form of a .pgen and whole rows. */
#include <string.h>

#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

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

KIQR_INLINE void dosages_of_copies(const uint64_t *copies, int64_t words, uint16_t *out) {
    const uint8_t *bytes = (const uint8_t *)copies;
    for (int64_t w = 0; w < words; w++, bytes += 8, out += 32)
        for (int i = 0; i < 8; i++) memcpy(out + 4 * i, DOSAGES_OF_COPIES[bytes[i]], 8);
}

/* Put `values`, in order, at the samples marked in `bits`. It may read 16 bytes past them. */
static void spread_portable(const uint8_t *values, const uint8_t *bits, int64_t bytes,
                            uint16_t *out) {
    for (int64_t i = 0; i < bytes; i++)
        for (unsigned rest = bits[i]; rest; rest &= rest - 1, values += 2)
            memcpy(out + 8 * i + __builtin_ctz(rest), values, 2);
}

/* The reverse. It may write 16 bytes past the marked dosages. */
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
#else
#define spread_avx2 spread_portable
#define pack_avx2 pack_portable
#endif
