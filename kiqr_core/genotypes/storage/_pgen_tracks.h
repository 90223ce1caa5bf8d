/* The tracks of one .pgen record, after the specification by Chang (PLINK 2, pgen_spec).
 *
 * Calls are decoded to words of 32 numbers of copies. No byte of the record is trusted: each
 * function returns 0 if its track does not fit the record or the samples. */
#include "_pgen_dosages.h"

enum { /* the bits of a record's type */
    STORAGE = 0x07, OTHER_ALTS = 0x08, PHASE = 0x10, DOSAGE = 0x60, PHASED_DOSAGE = 0x80,
    PLAIN = 0, ONE_BIT = 1, LIKE_BASE = 2, UNLIKE_BASE = 3, ALL_REF = 5,
    LISTED_DOSAGES = 0x20, ALL_DOSAGES = 0x40,
};

typedef struct {
    const uint8_t *at, *end;
    int64_t samples, words;
    uint32_t *listed; /* room for every sample */
    int64_t n_listed;
} Record;

KIQR_INLINE const uint8_t *take(Record *r, int64_t bytes) {
    return bytes > r->end - r->at ? NULL : (r->at += bytes) - bytes;
}

KIQR_INLINE const uint8_t *take_bits(Record *r, int64_t bits) { return take(r, (bits + 7) / 8); }

/* Entry `index` of an array of `width` bits each, where the width is 0, 1, 2, 4 or 8. */
KIQR_INLINE unsigned entry(const uint8_t *array, int64_t index, int width) {
    return width ? array[index * width / 8] >> index * width % 8 & ((1 << width) - 1) : 0;
}

KIQR_INLINE void set_copies(uint64_t *calls, uint32_t sample, uint64_t copies) {
    int shift = 2 * (sample % 32);
    calls[sample / 32] = (calls[sample / 32] & ~(3ULL << shift)) | copies << shift;
}

/* The low bit of each call that has this many copies. */
KIQR_INLINE uint64_t having(uint64_t calls, uint64_t copies) {
    uint64_t differing = calls ^ copies * LOW_BITS;
    return ~(differing | differing >> 1) & LOW_BITS;
}

KIQR_INLINE int64_t count_having(const Record *r, const uint64_t *calls, int copies) {
    int64_t count = 0;
    for (int64_t w = 0; w < r->words; w++) count += __builtin_popcountll(having(calls[w], copies));
    return count;
}

KIQR_INLINE int64_t count_bits(const uint8_t *bits, int64_t bytes) {
    int64_t count = 0, i = 0;
    for (uint64_t word; i + 8 <= bytes; i += 8) {
        memcpy(&word, bits + i, 8);
        count += __builtin_popcountll(word);
    }
    for (; i < bytes; i++) count += __builtin_popcount(bits[i]);
    return count;
}

/* A base-128 number; if it is cut short or too long, one above any count of samples. */
KIQR_INLINE int64_t take_varint(Record *r) {
    int64_t value = 0;
    for (int shift = 0; shift < 35 && r->at < r->end; shift += 7) {
        value |= (int64_t)(*r->at & 127) << shift;
        if (*r->at++ < 128) return value;
    }
    return 1LL << 40;
}

/* A "difflist": fill `listed`, and point `values`, if wanted, at two bits for each. */
KIQR_INLINE int take_list(Record *r, const uint8_t **values) {
    int64_t count = r->n_listed = take_varint(r), groups = (count + 63) / 64;
    if (count == 0 || count > r->samples) return count == 0;
    int width = (39 - __builtin_clz(r->samples)) / 8;
    const uint8_t *firsts = take(r, groups * (width + 1) - 1); /* then each group's size */
    if (!firsts || (values && !(*values = take_bits(r, 2 * count)))) return 0;
    for (int64_t i = 0, sample = 0; i < count; i++) {
        if (i % 64) sample += take_varint(r);
        else sample = 0, memcpy(&sample, firsts + i / 64 * width, width);
        if (sample >= r->samples) return 0;
        r->listed[i] = sample;
    }
    return 1;
}

KIQR_INLINE uint64_t to_even_bits(uint64_t half) {
    half = (half | half << 16) & 0x0000ffff0000ffff;
    half = (half | half << 8) & 0x00ff00ff00ff00ff;
    half = (half | half << 4) & 0x0f0f0f0f0f0f0f0f;
    half = (half | half << 2) & 0x3333333333333333;
    return (half | half << 1) & LOW_BITS;
}

/* The main track: copies of any ALT. `base` is the last variant that is stored on its own. */
KIQR_INLINE int take_calls(Record *r, int type, const uint64_t *base, uint64_t *calls) {
    int storage = type & STORAGE;
    const uint8_t *bytes = NULL;
    if (storage == PLAIN) {
        if (!(bytes = take_bits(r, 2 * r->samples))) return 0;
        memcpy(calls, bytes, r->at - bytes);
    } else if (storage == ONE_BIT) {
        if (!(bytes = take_bits(r, 8 + r->samples))) return 0;
        uint64_t lower = bytes[0] / 4, step = bytes[0] % 4;
        if (!step || lower + step > 3) return 0;
        for (int64_t w = 0; w < r->words; w++) {
            uint32_t bits;
            memcpy(&bits, bytes + 1 + 4 * w, 4);
            calls[w] = lower * LOW_BITS + step * to_even_bits(bits);
        }
    } else if (storage <= UNLIKE_BASE) {
        memcpy(calls, base, 8 * r->words);
    } else {
        memset(calls, storage == ALL_REF ? 0 : (uint8_t)(storage % 4 * LOW_BITS), 8 * r->words);
    }
    if (storage != PLAIN && storage != ALL_REF) {
        if (!take_list(r, &bytes)) return 0;
        for (int64_t i = 0; i < r->n_listed; i++)
            set_copies(calls, r->listed[i], entry(bytes, i, 2));
    }
    if (storage == UNLIKE_BASE)
        for (int64_t w = 0; w < r->words; w++) calls[w] ^= (~calls[w] & LOW_BITS) << 1;
    calls[r->words - 1] &= ~0ULL >> 2 * (32 * r->words - r->samples);
    return 1;
}

/* List the samples, among those with this many ALT alleles, who have one other than the first. */
KIQR_INLINE int take_patched(Record *r, int form, const uint64_t *calls, int copies) {
    r->n_listed = 0;
    if (form) return form == 15 || (form == 1 && take_list(r, NULL));
    const uint8_t *bits = take_bits(r, count_having(r, calls, copies));
    for (int64_t w = 0, rank = 0; bits && w < r->words; w++)
        for (uint64_t rest = having(calls[w], copies); rest; rest &= rest - 1)
            if (entry(bits, rank++, 1))
                r->listed[r->n_listed++] = 32 * w + __builtin_ctzll(rest) / 2;
    return bits != NULL;
}

/* The bits of an entry that can take this many values. */
KIQR_INLINE int width_for(int values) {
    return values <= 2 ? values - 1 : values <= 4 ? 2 : values <= 16 ? 4 : 8;
}

/* Copies of one of several ALT alleles, which are counted from 0. */
KIQR_INLINE int take_allele(Record *r, int type, int alts, unsigned alt, const uint64_t *calls,
                            uint64_t *out) {
    for (int64_t w = 0; w < r->words; w++)
        out[w] = alt ? UNKNOWN_COPIES * having(calls[w], UNKNOWN_COPIES) : calls[w];
    if (!(type & OTHER_ALTS)) return 1;

    const uint8_t *forms = take(r, 1), *values;
    int width = width_for(alts - 1);
    if (!forms || !take_patched(r, *forms % 16, calls, 1)) return 0;
    if (!(values = take_bits(r, width * r->n_listed))) return 0;
    for (int64_t i = 0; i < r->n_listed; i++)
        set_copies(out, r->listed[i], 1 + entry(values, i, width) == alt);

    width = width_for(alts);
    if (!take_patched(r, *forms / 16, calls, 2)) return 0;
    if (!(values = take_bits(r, (alts == 2 ? 1 : 2 * width) * r->n_listed))) return 0;
    for (int64_t i = 0; i < r->n_listed; i++) { /* of two ALTs, the later is always the second */
        unsigned first = entry(values, alts == 2 ? i : 2 * i, width);
        unsigned second = alts == 2 ? 1 : entry(values, 2 * i + 1, width);
        set_copies(out, r->listed[i], (first == alt) + (second == alt));
    }
    return 1;
}

KIQR_INLINE int skip_phase(Record *r, const uint64_t *calls) {
    const uint8_t *bits = take_bits(r, 1 + count_having(r, calls, 1));
    return bits && (!(*bits & 1) || take_bits(r, count_bits(bits, r->at - bits) - 1));
}

/* Write the dosages of a variant with one ALT over `out`, which holds those of its calls. */
KIQR_INLINE int take_dosages(Record *r, int type, const uint64_t *calls, uint16_t *out, int way) {
    const uint8_t *bits, *values;
    if (type & PHASE && !skip_phase(r, calls)) return 0;
    if ((type & DOSAGE) == ALL_DOSAGES) {
        if (!(values = take(r, 2 * r->samples))) return 0;
        memcpy(out, values, 2 * r->samples);
    } else if ((type & DOSAGE) == LISTED_DOSAGES) {
        if (!take_list(r, NULL) || !(values = take(r, 2 * r->n_listed))) return 0;
        for (int64_t i = 0; i < r->n_listed; i++) memcpy(out + r->listed[i], values + 2 * i, 2);
    } else {
        int64_t bytes = (r->samples + 7) / 8;
        if (!(bits = take(r, bytes)) || !(values = take(r, 2 * count_bits(bits, bytes)))) return 0;
        BY_WAY(spread, way, values, bits, bytes, out);
    }
    uint16_t highest = 0; /* NO_DOSAGE wraps round to 0 */
    for (int64_t i = 0, count = (r->at - values) / 2; i < count; i++) {
        uint16_t value;
        memcpy(&value, values + 2 * i, 2);
        if (++value > highest) highest = value;
    }
    return highest <= 2 * ONE_COPY + 1 && (type & PHASED_DOSAGE || r->at == r->end);
}
