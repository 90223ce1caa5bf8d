/* The 16-bit code of a dosage, which is the .pgen's. Rows are padded with missing dosages. */
#ifndef KIQR_DOSAGES_H
#define KIQR_DOSAGES_H

#include <stdint.h>

#include "cpu.h"

enum {
    ONE_COPY = 1 << 14,
    NO_DOSAGE = 0xffff,
    CALL_MARGIN = ONE_COPY / 10, /* this near a whole number a dosage is a call, as in PLINK 2 */
    DOSAGE_ALIGNMENT = 32,       /* dosages; a row holds a multiple of it */
};

/* The top bit of each missing dosage among the four in a word: no other has both top bits set. */
#define MISSING_DOSAGE_BITS(word) ((word) & (word) << 1 & 0x8000800080008000)

typedef struct {
    int64_t calls[3], present;
    double copies, squares;
} DosageSums;

/* Sums over a padded row, less the samples that have NO_DOSAGE in `hidden` (which may be NULL).
 * They are exact, being of integers that are narrow enough for the compiler's vector code. */
KIQR_INLINE DosageSums sum_dosages(const uint16_t *row, const uint16_t *hidden, int64_t size) {
    enum { SPAN = 512, SPLIT = 7 }; /* no sum of a span overflows */
    DosageSums sums = {{0}};
    int64_t total = 0, squares = 0;
    for (int64_t start = 0; start < size; start += SPAN) {
        int64_t count = (size - start < SPAN ? size - start : SPAN) & -DOSAGE_ALIGNMENT;
        int32_t linear = 0, upper = 0, lower = 0;
        int16_t present = 0, none = 0, one = 0, two = 0;
        for (int64_t i = 0; i < count; i++) {
            uint16_t dosage = row[start + i] | (hidden ? hidden[start + i] : 0);
            int16_t known = -(dosage != NO_DOSAGE), x = (dosage - ONE_COPY) & known;
            present -= known;
            none += x <= CALL_MARGIN - ONE_COPY;
            one += (uint16_t)(dosage - ONE_COPY + CALL_MARGIN) <= 2 * CALL_MARGIN;
            two += x >= ONE_COPY - CALL_MARGIN;
            linear += x * known;
            upper += x * (int16_t)(x >> SPLIT);
            lower += x * (int16_t)(x & ((1 << SPLIT) - 1));
        }
        sums.present += present, sums.calls[0] += none, sums.calls[1] += one, sums.calls[2] += two;
        total -= linear;
        squares += (int64_t)upper * (1 << SPLIT) + lower;
    }
    sums.copies = sums.present + (double)total / ONE_COPY;
    sums.squares = sums.present + (2.0 * total + (double)squares / ONE_COPY) / ONE_COPY;
    return sums;
}

#endif
