/* Loops over one padded row of dosages, which the compiler turns into vector code. */
#include <string.h>

#include "genotypes/storage/codes.h"
#include "genotypes/storage/dosages.h"

/* Copies of A1, and NaN where there is no dosage. */
KIQR_BOTH_WAYS(to_floats, (const uint16_t *row, int64_t count, float *out), {
    for (int64_t i = 0; i < count; i++) { /* a choice between floats would not be vectorised */
        union { float value; uint32_t bits; } copies = {row[i] * (1.0f / ONE_COPY)};
        copies.bits |= -(uint32_t)(row[i] == NO_DOSAGE);
        out[i] = copies.value;
    }
})

/* The codes of the nearest calls; `nearest` is room for a byte a dosage. */
KIQR_BOTH_WAYS(to_calls, (const uint16_t *row, int64_t size, uint8_t *restrict nearest,
                          uint64_t *out), {
    for (int64_t i = 0; i < size; i++) {
        uint16_t raised = row[i] + ONE_COPY / 2;
        nearest[i] = row[i] == NO_DOSAGE ? UNKNOWN_COPIES : raised / ONE_COPY;
    }
    for (int64_t i = 0; i < size / 4; i++) {
        uint32_t four;
        memcpy(&four, nearest + 4 * i, 4);
        ((uint8_t *)out)[i] = four | four >> 6 | four >> 12 | four >> 18;
    }
    for (int64_t w = 0; w < size / 32; w++) out[w] = codes_of(out[w]);
})

KIQR_EVERY_WAY(sum_row, (const uint16_t *row, const uint16_t *hidden, int64_t size,
                         DosageSums *sums), {
    *sums = hidden ? sum_dosages(row, hidden, size) : sum_dosages(row, NULL, size);
})

KIQR_BOTH_WAYS(add_missing, (const uint16_t *row, int64_t size, uint16_t *restrict counts), {
    for (int64_t i = 0; i < size; i++) counts[i] += row[i] == NO_DOSAGE;
})
