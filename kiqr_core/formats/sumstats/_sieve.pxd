# A quick test of whether a row may be one of a cohort's variants, by the numbers written in it.
#
# The sieve has a bit for each of the cohort's positions, and for the largest number in each of its
# IDs. Bits are shared by chance, so the test may pass a stranger, but never fails a variant.

from libc.stdint cimport uint8_t, uint64_t

from kiqr_core.formats.sumstats._cells cimport Text, is_missing, span

cdef enum:
    LETTER_BITS = 5


cdef inline bint is_digit(char c) noexcept nogil:
    return c'0' <= c <= c'9'


cdef inline uint64_t take_number(Text* rest) noexcept nogil:
    """The next run of digits with the letter before it, so that rs7 differs from chr7; else 0."""
    cdef const char* at = rest.start
    cdef const char* end = at + rest.size
    cdef uint64_t number = 0, letter = 0
    while at < end and not is_digit(at[0]):
        letter = at[0] & 31 if c'a' <= at[0] | 32 <= c'z' else 0
        at += 1
    if at == end:
        return 0
    while at < end and is_digit(at[0]):
        number = 10 * number + (at[0] - c'0')
        at += 1
    rest[0] = span(at, end - at)
    return key_of(number, letter)


cdef inline uint64_t key_of(uint64_t number, uint64_t letter) noexcept nogil:
    return (number << LETTER_BITS | letter) << 1 | 1


cdef inline uint64_t bit_of(uint64_t key, uint64_t n_bytes) noexcept nogil:
    """Knuth's multiplicative hash, scaled to the sieve."""
    return (key * 0x9E3779B97F4A7C15ULL >> 32) * n_bytes >> 29


cdef inline bint may_match(const uint8_t* sieve, uint64_t n_bytes, Text text,
                           bint is_position) noexcept nogil:
    """What takes more thought passes: a list, a name with no number, a position such as 1.2e7."""
    cdef Py_ssize_t i
    cdef bint doubt = False
    for i in range(text.size):
        doubt |= (text.start[i] == c',') | (text.start[i] == c';')
        doubt |= is_position & (not is_digit(text.start[i]))
    cdef uint64_t bit, key = take_number(&text)
    if doubt or not key:
        return not is_missing(text)
    while key:
        bit = bit_of(key, n_bytes)
        if sieve[bit >> 3] >> (bit & 7) & 1:
            return True
        key = take_number(&text)
    return False
