"""The tokeniser for lines of a .bim or a .pvar."""

from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcpy

import numpy as np

cdef enum:
    MAX_FIELDS = 16  # of those that are kept; later ones are only counted
    FULL_WIDTH = 6  # fields in a .bim with its cM column
    LAST_BASE = 4  # alleles may be numbered from 1 to 4
    SHORT = 16  # a copy of fixed size is one instruction, and most fields fit in it

cdef struct Field:
    const uint8_t* start
    Py_ssize_t size

cdef struct Column:
    int32_t* offsets
    uint8_t* data
    Py_ssize_t count


class BadLine(Exception):
    """Arguments: the cause ("columns", "position" or "control") and the line's index."""


cdef inline void append(Column* column, Field field, const uint8_t* end) noexcept nogil:
    cdef int32_t used = column.offsets[column.count]
    if field.size <= SHORT and field.start + SHORT <= end:
        memcpy(column.data + used, field.start, SHORT)
    else:
        memcpy(column.data + used, field.start, field.size)
    column.count += 1
    column.offsets[column.count] = used + field.size


cdef inline bint same(Field one, Field other) noexcept nogil:
    cdef Py_ssize_t i
    if one.size != other.size:
        return False
    for i in range(one.size):
        if one.start[i] != other.start[i]:
            return False
    return True


cdef inline bint read_digits(Field field, int64_t* value) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t total = 0
    if field.size > 15:
        return False
    for i in range(field.size):
        if not c'0' <= field.start[i] <= c'9':
            return False
        total = 10 * total + (field.start[i] - c'0')
    value[0] = total
    return True


cdef bint read_whole_number(Field field, int64_t* value) noexcept nogil:
    """The rarer spellings: -1, 100.0, and 8.1e+07 as R writes it."""
    cdef char* stop
    cdef Py_ssize_t i
    for i in range(field.size):
        if memchr(b"0123456789+-.eE", field.start[i], 15) == NULL:
            return False
    cdef double number = strtod(<const char*> field.start, &stop)
    if <uint8_t*> stop != field.start + field.size or number != floor(number):
        return False
    if fabs(number) > 1e15:
        return False
    value[0] = <int64_t> number
    return True


def parse_lines(bytes text, int chrom, int pos, int name, int a1, int a2, int width):
    """Split lines that each end in a line feed, given the place of each column.

    Every row must have `width` fields, unless that is 0. Returns the number of lines, each row's
    run of one chromosome, the positions, and (offsets, bytes) for the chromosome of each run, the
    IDs and the two alleles.
    """
    cdef int needed = max(chrom, pos, name, a1, a2) + 1
    if needed > MAX_FIELDS or not text.endswith(b"\n"):
        raise ValueError("too many columns, or an unfinished line")
    cdef const uint8_t* at = text
    cdef const uint8_t* end = at + len(text)
    cdef Py_ssize_t most_rows = len(text) // (2 * needed) + 1
    runs, positions = np.empty(most_rows, np.int32), np.empty(most_rows, np.int64)
    offsets, data = np.empty((4, most_rows + 1), np.int32), np.empty((4, len(text) + SHORT), "u1")
    cdef int32_t[::1] run_of = runs
    cdef int64_t[::1] position_of = positions
    cdef int32_t[:, ::1] offsets_of = offsets
    cdef uint8_t[:, ::1] data_of = data
    cdef Column[4] columns
    for k in range(4):
        offsets_of[k, 0] = 0
        columns[k] = Column(&offsets_of[k, 0], &data_of[k, 0], 0)

    cdef Field[MAX_FIELDS] fields
    cdef Field run = Field(NULL, 0)
    cdef const uint8_t* start
    cdef Py_ssize_t count, lines = 0, rows = 0
    cdef int64_t number
    while at < end:
        count = 0
        while at[0] != c'\n':
            if at[0] > c' ':
                start = at
                while at[0] > c' ':
                    at += 1
                if count < MAX_FIELDS:
                    fields[count].start, fields[count].size = start, at - start
                count += 1
            elif at[0] == c'\t' or at[0] == c' ':
                at += 1
            else:
                raise BadLine("control", lines)
        at += 1
        lines += 1
        if count == 0:
            continue
        if count < needed or (width and count != width):
            raise BadLine("columns", lines - 1)
        # A field too many or too few on every line can put the position in an allele's place.
        if count != FULL_WIDTH and read_digits(fields[min(a1, a2)], &number) and number > LAST_BASE:
            raise BadLine("columns", lines - 1)
        if not (
            read_digits(fields[pos], &position_of[rows])
            or read_whole_number(fields[pos], &position_of[rows])
        ):
            raise BadLine("position", lines - 1)
        if not same(fields[chrom], run):
            run = fields[chrom]
            append(&columns[0], run, end)
        run_of[rows] = columns[0].count - 1
        append(&columns[1], fields[name], end)
        append(&columns[2], fields[a1], end)
        append(&columns[3], fields[a2], end)
        rows += 1

    texts = []
    for k in range(4):
        count = columns[k].count
        texts.append((offsets[k, : count + 1].copy(), data[k, : offsets_of[k, count]].copy()))
    return lines, runs[:rows].copy(), positions[:rows].copy(), texts
