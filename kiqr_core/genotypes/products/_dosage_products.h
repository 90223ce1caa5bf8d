/* Products of centred dosages with eight vectors at a time.
 *
 * Sixteen dosages are read as eight pairs, so a vector holds the even people or the odd ones. What
 * belongs to the people is laid out to match: [group of 16][even, odd][column][person]. */
#include "genotypes/storage/dosages.h"

enum {
    COLUMNS = 8,
    GROUP = 16,
    SPAN_GROUPS = 32, /* whose vectors stay in the first cache */
    STRIP = 32,       /* variants whose cache lines do */
};

typedef float Floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(32), aligned(2), may_alias));

typedef struct {
    const uint16_t *dosages;
    const float *centre; /* of each variant, in units of the dosages */
    int64_t variants, groups;
} DosageRows;

/* Half of a group, less the centre, and 0 where missing. */
KIQR_INLINE void centre_half(const DosageRows *d, int64_t variant, int64_t group, int odd,
                             Floats *out) {
    Ints pairs = *(const Ints *)(d->dosages + (variant * d->groups + group) * GROUP);
    Ints dosages = pairs >> 16 * odd & 0xffff;
    Floats centred = __builtin_convertvector(dosages, Floats) - d->centre[variant];
    *out = (Floats)((Ints)centred & (dosages != NO_DOSAGE));
}

/* out[variant][column] += the sum over people of dosage * vectors. */
KIQR_INLINE void dosages_by_variant(const DosageRows *d, const Floats *vectors, float *out) {
    for (int64_t first = 0; first < d->groups; first += SPAN_GROUPS) {
        int64_t last = first + SPAN_GROUPS < d->groups ? first + SPAN_GROUPS : d->groups;
        for (int64_t variant = 0; variant < d->variants; variant++) {
            Floats sums[COLUMNS] = {{0}}, x;
            for (int64_t group = first; group < last; group++)
                for (int odd = 0; odd < 2; odd++) {
                    centre_half(d, variant, group, odd, &x);
                    const Floats *people = vectors + (2 * group + odd) * COLUMNS;
                    for (int k = 0; k < COLUMNS; k++) sums[k] += x * people[k];
                }
            for (int k = 0; k < COLUMNS; k++) {
                Floats s = sums[k];
                float low = (s[0] + s[1]) + (s[2] + s[3]), high = (s[4] + s[5]) + (s[6] + s[7]);
                out[variant * COLUMNS + k] += low + high;
            }
        }
    }
}

/* out += the sum over variants of dosage * weights[variant][column]. */
KIQR_INLINE void dosages_by_person(const DosageRows *d, const float *weights, Floats *out) {
    for (int64_t first = 0; first < d->variants; first += STRIP) {
        int64_t last = first + STRIP < d->variants ? first + STRIP : d->variants;
        for (int64_t group = 0; group < d->groups; group++)
            for (int odd = 0; odd < 2; odd++) {
                Floats sums[COLUMNS] = {{0}}, x;
                for (int64_t variant = first; variant < last; variant++) {
                    centre_half(d, variant, group, odd, &x);
                    for (int k = 0; k < COLUMNS; k++) sums[k] += x * weights[variant * COLUMNS + k];
                }
                for (int k = 0; k < COLUMNS; k++) out[(2 * group + odd) * COLUMNS + k] += sums[k];
            }
    }
}

KIQR_INLINE void multiply_any(const DosageRows *d, int by_person, const float *given, float *out) {
    if (by_person) dosages_by_person(d, given, (Floats *)out);
    else dosages_by_variant(d, (const Floats *)given, out);
}

KIQR_AVX2 static void multiply_avx2(const DosageRows *d, int by_person, const float *given,
                                    float *out) {
    multiply_any(d, by_person, given, out);
}

static void multiply(const DosageRows *d, int by_person, const float *given, float *out, int avx2) {
    if (avx2) multiply_avx2(d, by_person, given, out);
    else multiply_any(d, by_person, given, out);
}
