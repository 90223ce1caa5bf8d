/* LD pruning on bit planes.
 *
 * A genotype is x = +1, 0 or -1 (two, one or no copies of A1), and 0 when missing. A variant is
 * three planes of bits: x is not 0; x is negative, where it is not 0; x is called. */
#include <math.h>
#include <stdint.h>

#include "cpu.h"
#include "genotypes/storage/codes.h"

#if KIQR_X86
#include <immintrin.h>
#endif

#define LD_TIE (1.0 + 0x1p-44) /* PLINK 2's allowance for rounding in comparisons */
#define LD_COUNT(word) __builtin_popcountll(word)

typedef struct {
    const uint64_t *nonzero, *negative, *called;
    int64_t missing, sum;
    double mean, spread; /* of x over every slot; the spread is the sum of squared deviations */
    double maf;
} ld_variant;

typedef struct {
    const uint8_t *packed; /* rows of .bed codes */
    int64_t rows, stride, people;
    int64_t starts; /* windows that start before this row are settled */
    int64_t window, step;
    double r2;
    uint8_t *removed;
    double *a1_freq;
    int32_t *cleared;     /* a row has no conflict left with this many of the rows after it */
    uint64_t *planes;     /* scratch for `window` variants, 3 * ld_words(stride) words each */
    ld_variant *variants; /* scratch for `window` variants */
} ld_job;

static inline int64_t ld_words(int64_t stride) { return (stride + 63) / 64 * 4; }

/* Two words of codes make one word of each plane. That shuffles the people, the same way in
 * every variant. Returns whether the variant varies. */
KIQR_INLINE int ld_load(const ld_job *job, int64_t row, ld_variant *variant, uint64_t *planes) {
    const uint64_t *restrict codes = (const uint64_t *)(job->packed + row * job->stride);
    int64_t words = ld_words(job->stride), paired = job->stride / 8 - words;
    uint64_t *restrict nonzero = planes, *restrict negative = planes + words;
    uint64_t *restrict called = planes + 2 * words;
    for (int64_t w = 0; w < words; w++) {
        CallBits bits = call_bits(codes[w], w < paired ? codes[words + w] : ALL_MISSING);
        nonzero[w] = bits.homozygous;
        negative[w] = ~bits.carrier;
        called[w] = bits.called;
    }
    int64_t calls = 0, squares = 0, negatives = 0;
    for (int64_t w = 0; w < words; w++) {
        calls += LD_COUNT(called[w]);
        squares += LD_COUNT(nonzero[w]);
        negatives += LD_COUNT(nonzero[w] & negative[w]);
    }
    int64_t sum = squares - 2 * negatives;
    double mean = (double)sum / job->people;
    double maf = calls ? (double)(calls - llabs(sum)) / (2 * calls) : 0;
    job->a1_freq[row] = calls ? (double)(calls + sum) / (2 * calls) : NAN;
    *variant = (ld_variant){nonzero, negative, called, job->people - calls,
                            sum,     mean,     squares - sum * mean, maf};
    return squares * calls != sum * sum;
}

KIQR_INLINE int64_t ld_dot_portable(const ld_variant *x, const ld_variant *y, int64_t words) {
    int64_t dot = 0;
    for (int64_t w = 0; w < words; w++) {
        uint64_t both = x->nonzero[w] & y->nonzero[w];
        dot += LD_COUNT(both) - 2 * LD_COUNT(both & (x->negative[w] ^ y->negative[w]));
    }
    return dot;
}

/* Is r² above the limit, over the people called at both variants? */
KIQR_INLINE int ld_conflict(const ld_job *job, const ld_variant *x, const ld_variant *y,
                            int64_t dot, int64_t words) {
    /* Dropping one uncalled person moves the cross-product of deviations by at most 2, and a
     * spread by at most 1 (uncalled there) or 4 (elsewhere). That clears most pairs. */
    double most = fabs(dot - x->sum * y->mean) + 2 * (x->missing + y->missing);
    double x_least = x->spread - x->missing - 4 * y->missing;
    double y_least = y->spread - y->missing - 4 * x->missing;
    if (x_least > 0 && most * most < job->r2 * x_least * y_least) return 0;

    int64_t n = 0, xx = 0, yy = 0, x_negative = 0, y_negative = 0;
    for (int64_t w = 0; w < words; w++) {
        uint64_t x_set = x->nonzero[w] & y->called[w], y_set = y->nonzero[w] & x->called[w];
        n += LD_COUNT(x->called[w] & y->called[w]);
        xx += LD_COUNT(x_set);
        yy += LD_COUNT(y_set);
        x_negative += LD_COUNT(x_set & x->negative[w]);
        y_negative += LD_COUNT(y_set & y->negative[w]);
    }
    int64_t x_sum = xx - 2 * x_negative, y_sum = yy - 2 * y_negative;
    double cross = (double)(dot * n - x_sum * y_sum);
    double spreads = (double)(xx * n - x_sum * x_sum) * (double)(yy * n - y_sum * y_sum);
    return cross * cross > job->r2 * LD_TIE * spreads;
}

typedef int64_t (*ld_dot)(const ld_variant *, const ld_variant *, int64_t);

/* Each survivor settles its first conflict with a later one. Returns whether any was found. */
KIQR_INLINE int ld_sweep(const ld_job *job, const int64_t *alive, int64_t count, int64_t stop,
                         ld_variant *const *variants, ld_dot dot) {
    int64_t words = ld_words(job->stride);
    int found = 0;
    for (int64_t a = 0; a < count; a++) {
        int64_t i = alive[a], known = i + job->cleared[i], b = count;
        if (job->removed[i] || known >= stop - 1) continue;
        while (alive[b - 1] > known) b--;
        job->cleared[i] = stop - 1 - i;
        for (; b < count; b++) {
            const ld_variant *x = variants[a], *y = variants[b];
            if (job->removed[alive[b]]) continue;
            if (!ld_conflict(job, x, y, dot(x, y, words), words)) continue;
            job->removed[x->maf * LD_TIE < y->maf ? i : alive[b]] = 1;
            job->cleared[i] = alive[b] - i;
            found = 1;
            break;
        }
    }
    return found;
}

KIQR_INLINE void ld_prune_with(const ld_job *job, ld_dot dot) {
    int64_t alive[job->window], count = 0, loaded = 0, size = 3 * ld_words(job->stride);
    ld_variant *variants[job->window];
    for (int64_t start = 0; start < job->starts; start += job->step) {
        int64_t stop = start + job->window < job->rows ? start + job->window : job->rows, kept = 0;
        for (int64_t a = 0; a < count; a++) {
            alive[kept] = alive[a];
            variants[kept] = variants[a];
            kept += alive[a] >= start && !job->removed[alive[a]];
        }
        for (count = kept; loaded < stop; loaded++) {
            int64_t slot = loaded % job->window;
            if (job->removed[loaded]) continue;
            alive[count] = loaded;
            variants[count] = job->variants + slot;
            if (ld_load(job, loaded, variants[count], job->planes + slot * size)) count++;
            else job->removed[loaded] = 1;
        }
        while (ld_sweep(job, alive, count, stop, variants, dot)) continue;
    }
}

#if KIQR_X86
#define LD_LOAD(plane, w) _mm256_loadu_si256((const __m256i *)((plane) + (w)))

KIQR_AVX2 KIQR_INLINE __m256i ld_byte_counts(__m256i bits) {
    const __m256i nibble = _mm256_set1_epi8(15);
    const __m256i counts =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    return _mm256_add_epi8(_mm256_shuffle_epi8(counts, bits & nibble),
                           _mm256_shuffle_epi8(counts, _mm256_srli_epi16(bits, 4) & nibble));
}

KIQR_AVX2 KIQR_INLINE int64_t ld_dot_avx2(const ld_variant *x, const ld_variant *y, int64_t words) {
    const __m256i zero = _mm256_setzero_si256();
    __m256i total = zero;
    for (int64_t w = 0; w < words;) {
        __m256i nonzero = zero, negative = zero;
        int64_t stop = w + 4 * 31 < words ? w + 4 * 31 : words; /* before a byte overflows */
        for (; w < stop; w += 4) {
            __m256i both = LD_LOAD(x->nonzero, w) & LD_LOAD(y->nonzero, w);
            __m256i differ = LD_LOAD(x->negative, w) ^ LD_LOAD(y->negative, w);
            nonzero = _mm256_add_epi8(nonzero, ld_byte_counts(both));
            negative = _mm256_add_epi8(negative, ld_byte_counts(both & differ));
        }
        total += _mm256_sad_epu8(nonzero, zero) - (_mm256_sad_epu8(negative, zero) << 1);
    }
    return total[0] + total[1] + total[2] + total[3];
}

KIQR_AVX2 static void ld_prune_avx2(const ld_job *job) { ld_prune_with(job, ld_dot_avx2); }

/* The compiler counts the bits of eight words at once. */
KIQR_AVX512 static void ld_prune_avx512(const ld_job *job) { ld_prune_with(job, ld_dot_portable); }
#endif

static void ld_prune(const ld_job *job, int way) {
#if KIQR_X86
    if (way == KIQR_WITH_AVX512) return ld_prune_avx512(job);
    if (way == KIQR_WITH_AVX2) return ld_prune_avx2(job);
#endif
    ld_prune_with(job, ld_dot_portable);
}
