/* The two-bit code of a hard call, which is the .bed's. Kernels learn it from here alone. */
#ifndef KIQR_CODES_H
#define KIQR_CODES_H

#include <stdint.h>

#include "cpu.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the genotype kernels read .bed bytes as little-endian words"
#endif

enum { TWO_A1, MISSING, ONE_A1, NO_A1 };

#define LOW_BITS 0x5555555555555555ULL /* of each of the 32 codes in a word */
#define ALL_MISSING (MISSING * LOW_BITS)

/* The low bit of each missing call. A macro, so that it takes vectors of words too. */
#define MISSING_BITS(codes) ((codes) & ~((codes) >> 1) & LOW_BITS)

/* Copies of A1 in place of each code, with 0 for a missing call. */
#define COPIES_OF(codes) \
    (((codes) >> 1 & ~(codes) & LOW_BITS) | (~((codes) | (codes) << 1) & ~LOW_BITS))

KIQR_INLINE uint64_t copies_of(uint64_t codes) { return COPIES_OF(codes); }

/* The reverse, from the numbers of copies in which a .pgen has its calls. */
enum { UNKNOWN_COPIES = 3 };

KIQR_INLINE uint64_t codes_of(uint64_t copies) {
    return ~((copies & ~LOW_BITS) | ((copies ^ copies >> 1) & LOW_BITS));
}

/* 64 calls at a bit each: even bits are the people of one word, odd bits those of another. */
typedef struct {
    uint64_t called, carrier, two, homozygous;
} CallBits;

KIQR_INLINE CallBits call_bits(uint64_t even, uint64_t odd) {
    uint64_t low = (even & LOW_BITS) | (odd & LOW_BITS) << 1;
    uint64_t high = (even >> 1 & LOW_BITS) | (odd & ~LOW_BITS);
    return (CallBits){high | ~low, ~low, ~(low | high), ~(low ^ high)};
}

#endif
