"""Formatting rows of a table without the GIL. Floats come out as with printf's %.6g."""

from libc.math cimport M_LN10, exp, fabs, floor, isinf, isnan, pow, rint
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    MAX_COLUMNS = 4096
    WIDEST_NUMBER = 32  # with room for copies of a fixed size that run past its end
    LOWEST_POWER = -300
    HIGHEST_POWER = 308

cdef enum Kind:
    TEXT, INTEGER, FLOAT, P_VALUE

cdef struct Column:
    Kind kind
    const void* values  # for TEXT: the code of each row, or NULL if row i has string i
    const int32_t* offsets
    const uint8_t* data

cdef double[HIGHEST_POWER - LOWEST_POWER + 1] POWERS
cdef char[1000][4] TRIPLES  # three digits, then how many are left without trailing zeros


cdef void fill_tables():
    cdef bytes digits
    for power in range(LOWEST_POWER, HIGHEST_POWER + 1):
        POWERS[power - LOWEST_POWER] = float(f"1e{power}")
    for number in range(1000):
        digits = b"%03d" % number
        digits += bytes([len(digits.rstrip(b"0"))])
        memcpy(TRIPLES[number], <char*> digits, 4)


fill_tables()


cdef inline double power_of_ten(int exponent) noexcept nogil:
    return POWERS[exponent - LOWEST_POWER]


cdef inline char* put(char* out, const char* text, int size) noexcept nogil:
    memcpy(out, text, size)
    return out + size


cdef inline char* put_integer(char* out, int64_t value) noexcept nogil:
    cdef char[48] digits
    cdef int first = 24
    cdef uint64_t rest = -<uint64_t> value if value < 0 else <uint64_t> value
    if value < 0:
        out = put(out, b"-", 1)
    while True:
        first -= 3
        digits[first], digits[first + 1], digits[first + 2] = (
            TRIPLES[rest % 1000][0], TRIPLES[rest % 1000][1], TRIPLES[rest % 1000][2]
        )
        if rest < 1000:
            break
        rest //= 1000
    first += (rest < 100) + (rest < 10)
    memcpy(out, digits + first, 24)
    return out + 24 - first


cdef inline char* put_decimal(char* out, double scaled, int64_t exponent) noexcept nogil:
    """Write scaled * 10^(exponent - 5), where scaled is from 1e5 to 1e6."""
    cdef unsigned mantissa = <unsigned> rint(scaled)
    if mantissa >= 1000000:
        mantissa, exponent = 100000, exponent + 1
    cdef char[16] digits
    cdef unsigned high = mantissa // 1000, low = mantissa % 1000
    cdef int count = 3 + TRIPLES[low][3] if low else TRIPLES[high][3]
    if -4 <= exponent < 0:
        memcpy(out, b"0.000000", 8)
        out += 1 - exponent
        memcpy(out, TRIPLES[high], 4)
        memcpy(out + 3, TRIPLES[low], 4)
        return out + count
    memcpy(digits, TRIPLES[high], 4)
    memcpy(digits + 3, TRIPLES[low], 4)
    cdef bint scientific = not 0 <= exponent < 6
    cdef int whole = 1 if scientific else exponent + 1
    memcpy(out, digits, 8)
    out[whole] = c'.'
    memcpy(out + whole + 1, digits + whole, 8)
    out += count + 1 if count > whole else whole
    if not scientific:
        return out
    out = put(out, b"e-0" if exponent < 0 else b"e+0", 3 if -10 < exponent < 10 else 2)
    return put_integer(out, -exponent if exponent < 0 else exponent)


cdef inline char* put_float(char* out, double value) noexcept nogil:
    if isnan(value):
        return put(out, b"NA", 2)
    if value == 0:
        return put(out, b"0", 1)
    out[0] = c'-'
    out += value < 0
    value = fabs(value)
    if isinf(value):
        return put(out, b"inf", 3)
    cdef int shift = 0
    if value < 1e-290:
        value, shift = value * 1e100, -100
    elif value > 1e290:
        value, shift = value / 1e100, 100
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    cdef int exponent = (<int> (bits >> 52) - 1023) * 78913 >> 18  # times log10(2), rounded down
    exponent += value >= power_of_ten(exponent + 1)
    if exponent > 5:
        return put_decimal(out, value / power_of_ten(exponent - 5), exponent + shift)
    return put_decimal(out, value * power_of_ten(5 - exponent), exponent + shift)


cdef inline char* put_p_value(char* out, double neg_log10_p) noexcept nogil:
    if not 300 < neg_log10_p < 1e15:
        return put_float(out, exp(-M_LN10 * neg_log10_p))
    cdef double exponent = floor(-neg_log10_p)
    return put_decimal(out, 1e5 * pow(10, -neg_log10_p - exponent), <int64_t> exponent)


cdef inline Py_ssize_t string_of(const Column* column, Py_ssize_t row) noexcept nogil:
    return (<const int32_t*> column.values)[row] if column.values else row


cdef inline char* put_text(char* out, const Column* column, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t string = string_of(column, row)
    cdef const uint8_t* at = column.data + column.offsets[string]
    cdef const uint8_t* end = column.data + column.offsets[string + 1]
    while at < end:
        out[0] = max(at[0], <uint8_t> c' ')  # a tab or a line end would break the table
        out += 1
        at += 1
    return out


cdef class RowFormatter:
    """Add the columns from left to right; `format` may then be called from many threads."""

    cdef Column[MAX_COLUMNS] columns
    cdef int n_columns
    cdef list arrays  # keeps alive what the columns point into

    def __init__(self):
        self.arrays = []

    cdef Column* add(self, Kind kind, const void* values, owner) except NULL:
        if self.n_columns == MAX_COLUMNS:
            raise ValueError("too many columns")
        cdef Column* column = &self.columns[self.n_columns]
        column.kind, column.values = kind, values
        self.n_columns += 1
        self.arrays.append(owner)
        return column

    def add_text(
        self, const int32_t[::1] offsets, const uint8_t[::1] data, const int32_t[::1] codes
    ):
        cdef Column* column = self.add(TEXT, NULL, (offsets, data, codes))
        column.offsets = &offsets[0]
        if data.shape[0]:
            column.data = &data[0]
        if codes is not None and codes.shape[0]:
            column.values = &codes[0]

    def add_integers(self, const int64_t[::1] values):
        self.add(INTEGER, &values[0] if values.shape[0] else NULL, values)

    def add_floats(self, const double[::1] values):
        self.add(FLOAT, &values[0] if values.shape[0] else NULL, values)

    def add_p_values(self, const double[::1] values):
        self.add(P_VALUE, &values[0] if values.shape[0] else NULL, values)

    cdef Py_ssize_t room_for(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, string, room = WIDEST_NUMBER
        cdef const Column* column
        cdef int k
        for k in range(self.n_columns):
            column = &self.columns[k]
            room += (stop - start) * (1 if column.kind == TEXT else WIDEST_NUMBER)
            if column.kind == TEXT:
                for row in range(start, stop):
                    string = string_of(column, row)
                    room += column.offsets[string + 1] - column.offsets[string]
        return room

    def format(self, Py_ssize_t start, Py_ssize_t stop):
        text = np.empty(self.room_for(start, stop), np.uint8)
        cdef uint8_t[::1] view = text
        cdef char* out = <char*> &view[0]
        cdef const Column* column
        cdef Py_ssize_t row
        cdef int k
        with nogil:
            for row in range(start, stop):
                for k in range(self.n_columns):
                    column = &self.columns[k]
                    if column.kind == TEXT:
                        out = put_text(out, column, row)
                    elif column.kind == INTEGER:
                        out = put_integer(out, (<const int64_t*> column.values)[row])
                    elif column.kind == FLOAT:
                        out = put_float(out, (<const double*> column.values)[row])
                    else:
                        out = put_p_value(out, (<const double*> column.values)[row])
                    out = put(out, b"\t", 1)
                (out - 1)[0] = c'\n'
        return text[: out - <char*> &view[0]]
