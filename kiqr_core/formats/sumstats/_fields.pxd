# Splitting a line into fields. The bytes that cut it are marked first, which compiles to vector
# code, and only those are then visited.

from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy, memset

from kiqr_core.formats.sumstats._cells cimport Text

cdef extern from * nogil:
    int __builtin_ctzll(uint64_t bits)

cdef enum:
    MARKS_AT_ONCE = 64


cdef inline Py_ssize_t split(Text line, char separator, uint8_t* marks,
                             int32_t* edges) noexcept nogil:
    """Count the fields; field k is line[edges[2k]:edges[2k + 1]]. Separator 0 is any blank run.

    The line must not be empty, and `marks` needs room for MARKS_AT_ONCE bytes more than it has.
    """
    cdef Py_ssize_t part, i, n = separator != 0, step = 1 + n
    cdef uint64_t bits, eight
    if memchr(line.start, c'"', line.size):
        mark_outside_quotes(line, separator, marks)
    else:
        mark(line, separator, marks)
    memset(marks + line.size, 0, MARKS_AT_ONCE)
    edges[0] = 0
    for part in range((line.size + MARKS_AT_ONCE - 1) // MARKS_AT_ONCE):
        bits = 0
        for i in range(8):
            memcpy(&eight, marks + MARKS_AT_ONCE * part + 8 * i, 8)
            bits |= eight * 0x0102040810204080ULL >> 56 << 8 * i  # a bit from each byte
        while bits:
            i = MARKS_AT_ONCE * part + __builtin_ctzll(bits)
            edges[n], edges[n + 1] = i, i + 1
            n += step
            bits &= bits - 1
    edges[n] = line.size
    return (n + 1) // 2


cdef inline void mark(Text line, char separator, uint8_t* marks) noexcept nogil:
    """1 for each separator or, without one, where a field starts and just after it ends."""
    cdef const uint8_t* text = <const uint8_t*>line.start
    cdef Py_ssize_t i
    if separator:
        for i in range(line.size):
            marks[i] = line.start[i] == separator
    else:
        marks[0] = text[0] > 32
        for i in range(1, line.size):
            marks[i] = (text[i] > 32) != (text[i - 1] > 32)


cdef inline void mark_outside_quotes(Text line, char separator, uint8_t* marks) noexcept nogil:
    cdef Py_ssize_t i, first = 0
    cdef bint inside = False, filled, quoted = False
    for i in range(line.size):
        if separator:
            if line.start[i] == c'"':  # only a field that starts with a quote is quoted
                quoted = not quoted and line.start[first] == c'"'
            marks[i] = line.start[i] == separator and not quoted
            first = i + 1 if marks[i] else first
        else:
            quoted ^= line.start[i] == c'"'
            filled = <uint8_t>line.start[i] > 32 or quoted
            marks[i], inside = filled != inside, filled
