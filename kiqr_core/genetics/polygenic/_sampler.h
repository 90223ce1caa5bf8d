/* A Gibbs sampler for the effects behind a study's z-scores. sampler.py has the model.
 *
 * No sum here depends on the width of a vector, and no multiplication is fused with an addition,
 * so the vector and the portable code draw the same chain. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"

#if KIQR_X86
#include <immintrin.h>
#define SAMPLER_AVX2 __attribute__((target("avx2")))
#else
#define SAMPLER_AVX2
#endif

enum {
    SAMPLER_TILE = 8,
    SAMPLER_KINDS = 8,     /* of effect: none, then normal ones of growing variance */
    SAMPLER_LEVELS = 32,   /* of noise: 1, 1.25, 1.5, 1.75, 2, 2.5, ... */
    SAMPLER_BINS = 128,    /* of |z| at each level */
    SAMPLER_STRETCH = 512, /* SNPs that are swept several times over, while their LD is in cache */
};
#define SAMPLER_SLIGHT 0.03f /* less noise than this is not worth handing to the neighbours */

typedef struct { /* see genotypes/products/band.py */
    const int64_t *starts, *stops, *offsets;
    const int16_t *values;
    int64_t size;
    float unit; /* the correlation that a value of 1 stands for */
} sampler_band;

/* What is believed of an effect, given the z-score that the other effects leave it. */
typedef struct {
    const float *bins_in_one;   /* [level] */
    const float *below;         /* [level][bin][kind]: the chance of this kind or a smaller one */
    const float *shrink;        /* [level][bin]: the expected effect over z */
    const float *kept, *spread; /* [level][kind]: the effect's mean over z, and its SD */
    float far_error, near_error; /* the variance of an error in LD is far + near / (1 + distance) */
    float leeway;                /* how far an effect may lie beyond 0 and the SNP's own z */
} sampler_beliefs;

typedef struct {
    const float *z;     /* NaN where the study has none */
    const float *base;  /* the noise of z, in that of a SNP with the usual sample size */
    const float *sites; /* positions, in the unit of `distance` above */
    float *effects;     /* the current draw */
    float *linked;      /* the sum of LD times the other SNPs' effects */
    float *noise;       /* scratch: `base`, plus the errors in LD times those effects */
    float *totals;      /* of the expected effects */
    int64_t *counts;    /* [level][bin], of the SNPs with the usual sample size */
    uint64_t seed;
} sampler_chain;

KIQR_INLINE const int16_t *sampler_row(const sampler_band *band, int64_t snp, int64_t *start,
                                       int64_t *length) {
    int64_t tile = (uint64_t)snp / SAMPLER_TILE;
    *start = band->starts[tile], *length = band->stops[tile] - *start;
    return band->values + band->offsets[tile] + (uint64_t)snp % SAMPLER_TILE * *length;
}

typedef void (*sampler_add)(const int16_t *, float, float *, int64_t);

KIQR_INLINE void sampler_add_portable(const int16_t *restrict row, float step, float *restrict out,
                                      int64_t length) {
    for (int64_t i = 0; i < length; i++) out[i] += step * row[i];
}

#if KIQR_X86
SAMPLER_AVX2 KIQR_INLINE void sampler_add_avx2(const int16_t *row, float step, float *out,
                                               int64_t length) {
#pragma GCC unroll 4
    for (int64_t i = 0; i < length; i += SAMPLER_TILE) {
        __m256i entries = _mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)(row + i)));
        _mm256_storeu_ps(out + i, _mm256_loadu_ps(out + i) + step * _mm256_cvtepi32_ps(entries));
    }
}
#else
#define sampler_add_avx2 sampler_add_portable
#endif

/* Tell the neighbours that a SNP's effect has changed: first in their expected z, ... */
KIQR_INLINE void sampler_link(const sampler_band *band, const sampler_chain *chain, int64_t snp,
                              float change, sampler_add add) {
    int64_t start, length;
    const int16_t *row = sampler_row(band, snp, &start, &length);
    float own = chain->linked[snp];
    add(row, change * band->unit, chain->linked + start, length);
    chain->linked[snp] = own;
}

/* ... and then in its noise, since the effect multiplies the error in their LD. */
KIQR_INLINE void sampler_blur(const sampler_band *band, const sampler_beliefs *beliefs,
                              const sampler_chain *chain, int64_t snp, float before, float after) {
    float far = beliefs->far_error, near = beliefs->near_error;
    before *= before, after *= after;
    float change = (after * (far + near) > SAMPLER_SLIGHT ? after : 0) -
                   (before * (far + near) > SAMPLER_SLIGHT ? before : 0);
    if (change == 0) return;
    int64_t start, length;
    sampler_row(band, snp, &start, &length);
    const float *restrict sites = chain->sites + start;
    float own = chain->noise[snp], site = chain->sites[snp], *restrict noise = chain->noise + start;
    far *= change, near *= change;
    for (int64_t i = 0; i < length; i++) noise[i] += far + near / (1 + fabsf(sites[i] - site));
    chain->noise[snp] = own;
}

/* The nearest level, which is a float's exponent and the first two bits of its fraction. */
KIQR_INLINE int sampler_level(float noise) {
    int32_t bits, one = 0x3f800000;
    memcpy(&bits, &noise, sizeof bits);
    int level = bits > one ? (bits - one + (1 << 20)) >> 21 : 0;
    return level < SAMPLER_LEVELS ? level : SAMPLER_LEVELS - 1;
}

/* SplitMix64 (Steele, Lea and Flood, 2014). */
KIQR_INLINE uint64_t sampler_bits(uint64_t *state) {
    uint64_t x = *state += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

/* The sum of four random bytes, standardised: as good as normal for draws that are averaged. */
KIQR_INLINE float sampler_normal(uint64_t bits) {
    int32_t sum = (bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24 & 255);
    return (sum - 510) * (1 / 147.8f);
}

KIQR_INLINE float sampler_between(float x, float least, float most) {
    x = x > least ? x : least;
    return x < most ? x : most;
}

KIQR_INLINE int sampler_bin(const sampler_beliefs *beliefs, int level, float z) {
    float place = fabsf(z) * beliefs->bins_in_one[level];
    return level * SAMPLER_BINS + (int)(place < SAMPLER_BINS - 1 ? place : SAMPLER_BINS - 1);
}

/* Draw a SNP's effect given the others. */
KIQR_INLINE float sampler_draw(const sampler_beliefs *beliefs, sampler_chain *chain, int64_t snp) {
    float z = chain->z[snp], left = z - chain->linked[snp];
    int level = sampler_level(chain->noise[snp]), bin = sampler_bin(beliefs, level, left);
    chain->counts[bin] += !sampler_level(chain->base[snp]);
    if (fabsf(2 * left - z) > fabsf(z) + 2 * beliefs->leeway) {
        left = sampler_between(left, fminf(z, 0) - beliefs->leeway, fmaxf(z, 0) + beliefs->leeway);
        bin = sampler_bin(beliefs, level, left);
    }
    chain->totals[snp] += beliefs->shrink[bin] * left;
    uint64_t bits = sampler_bits(&chain->seed);
    float chance = (int32_t)(bits >> 40) * 0x1p-24f;
    const float *below = beliefs->below + bin * SAMPLER_KINDS;
    if (chance < below[0]) return 0;
    int kind = level * SAMPLER_KINDS;
    for (int k = 0; k < SAMPLER_KINDS - 1; k++) kind += chance >= below[k];
    return beliefs->kept[kind] * left + beliefs->spread[kind] * sampler_normal(bits);
}

KIQR_INLINE void sampler_sweep_with(sampler_band band, sampler_beliefs beliefs, sampler_chain chain,
                                    int sweeps, sampler_add add) {
    memcpy(chain.noise, chain.base, band.size * sizeof(float));
    for (int64_t snp = 0; snp < band.size; snp++)
        sampler_blur(&band, &beliefs, &chain, snp, 0, chain.effects[snp]);
    for (int64_t start = 0; start < band.size; start += SAMPLER_STRETCH) {
        int64_t stop = start + SAMPLER_STRETCH < band.size ? start + SAMPLER_STRETCH : band.size;
        for (int sweep = 0; sweep < sweeps; sweep++)
            for (int64_t snp = start; snp < stop; snp++) {
                if (isnan(chain.z[snp])) continue;
                float before = chain.effects[snp], after = sampler_draw(&beliefs, &chain, snp);
                if (after == before) continue;
                chain.effects[snp] = after;
                sampler_link(&band, &chain, snp, after - before, add);
                sampler_blur(&band, &beliefs, &chain, snp, before, after);
            }
    }
}

SAMPLER_AVX2 static void sampler_sweep_avx2(sampler_band band, sampler_beliefs beliefs,
                                            sampler_chain chain, int sweeps) {
    sampler_sweep_with(band, beliefs, chain, sweeps, sampler_add_avx2);
}

static void sampler_sweep_portable(sampler_band band, sampler_beliefs beliefs, sampler_chain chain,
                                   int sweeps) {
    sampler_sweep_with(band, beliefs, chain, sweeps, sampler_add_portable);
}
