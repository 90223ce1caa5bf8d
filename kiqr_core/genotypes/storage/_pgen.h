/* Reading chosen variants of a .pgen, as calls or as dosages. */
#include <unistd.h>

#include "_pgen_tracks.h"

enum {
    OVERREAD = 64,       /* bytes that the tracks' vector code may read past a record */
    WORTH_SKIPPING = 8192 /* bytes, which cost as much to copy as another system call */
};

typedef struct {
    int file;
    const uint8_t *types;
    const int64_t *offsets; /* of each record, and of the end */
    int64_t samples;

    int64_t count;
    const int64_t *records;
    const uint8_t *alts, *alt; /* for each wanted row: its record's number of ALTs, and which */

    uint8_t *buffer; /* with room for the longest record, and OVERREAD more */
    int64_t capacity, start, stop;
    uint64_t *base, *calls, *allele;
    int64_t base_record;
    uint32_t *listed;
    uint16_t *row;
} Reader;

/* Which of a file's samples to keep: all, those marked in `bits`, or those in `order`. */
typedef struct {
    const uint8_t *bits;
    const int64_t *order;
    int64_t count;
} Choice;

/* Have a record in the buffer; if that takes a read, also those wanted from `row` on that fit. */
KIQR_INLINE int fetch(Reader *f, int64_t record, int64_t row, Record *out) {
    int64_t start = f->offsets[record], stop = f->offsets[record + 1];
    if (start < f->start || stop > f->stop) {
        int64_t until = stop;
        for (; row < f->count; row++) {
            const int64_t *next = f->offsets + f->records[row];
            if (next[1] < until || next[0] > until + WORTH_SKIPPING) break;
            if (next[1] > start + f->capacity) break;
            until = next[1];
        }
        for (f->start = f->stop = start; f->stop < until;) {
            ssize_t got = pread(f->file, f->buffer + (f->stop - start), until - f->stop, f->stop);
            if (got <= 0) return 0;
            f->stop += got;
        }
    }
    const uint8_t *at = f->buffer + (start - f->start);
    *out = (Record){at, at + (stop - start), f->samples, (f->samples + 31) / 32, f->listed};
    return 1;
}

KIQR_INLINE int needs_base(int type) { return (type & STORAGE) / 2 == LIKE_BASE / 2; }

/* The copies of a wanted row, or NULL. `r` is left after the tracks that give them. */
KIQR_INLINE const uint64_t *read_copies(Reader *f, int64_t row, Record *r) {
    int64_t record = f->records[row], base = record;
    int type = f->types[record];
    while (base >= 0 && needs_base(f->types[base])) base--;
    if (base < 0) return NULL;
    if (base == record || base != f->base_record) {
        /* A base is whole, and reads nothing of the calls that it is given. */
        if (!fetch(f, base, row, r) || !take_calls(r, f->types[base], f->calls, f->base))
            return NULL;
        f->base_record = base;
    }
    if (base != record && !(fetch(f, record, row, r) && take_calls(r, type, f->base, f->calls)))
        return NULL;
    if (type <= STORAGE && r->at != r->end) return NULL;
    const uint64_t *calls = base == record ? f->base : f->calls;
    if (f->alts[row] == 1) return calls;
    return take_allele(r, type, f->alts[row], f->alt[row], calls, f->allele) ? f->allele : NULL;
}

/* Each of these returns the number of rows read, which is short if the next one is damaged. */
KIQR_INLINE int64_t decode_calls(Reader *f, uint64_t *out, int64_t stride) {
    for (int64_t row = 0; row < f->count; row++, out += stride) {
        Record r;
        const uint64_t *copies = read_copies(f, row, &r);
        if (!copies) return row;
        for (int64_t w = 0; w < r.words; w++) out[w] = codes_of(copies[w]);
    }
    return f->count;
}

KIQR_INLINE int64_t decode_dosages(Reader *f, Choice choice, uint16_t *out, int64_t stride,
                                   int way) {
    for (int64_t row = 0; row < f->count; row++, out += stride) {
        Record r;
        const uint64_t *copies = read_copies(f, row, &r);
        if (!copies) return row;
        int type = f->types[f->records[row]];
        uint16_t *whole = choice.bits || choice.order ? f->row : out;
        BY_WAY(widen, way, copies, r.words, whole);
        /* The format has no settled way to share a dosage among several ALTs. */
        if (type & DOSAGE && f->alts[row] == 1 && !take_dosages(&r, type, copies, whole, way))
            return row;
        if (choice.bits) {
            BY_WAY(pack, way, whole, choice.bits, 4 * r.words, whole);
            memcpy(out, whole, 2 * choice.count);
        } else if (choice.order) {
            for (int64_t i = 0; i < choice.count; i++) out[i] = whole[choice.order[i]];
        }
        for (int64_t i = choice.count; i < stride; i++) out[i] = NO_DOSAGE;
    }
    return f->count;
}

KIQR_EVERY_WAY(read_calls, (Reader *f, uint64_t *out, int64_t stride, int64_t *done), {
    *done = decode_calls(f, out, stride);
})

KIQR_EVERY_WAY(read_dosages, (Reader *f, Choice choice, uint16_t *out, int64_t stride,
                              int64_t *done), {
    *done = decode_dosages(f, choice, out, stride, way);
})
