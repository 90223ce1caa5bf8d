"""Split the lines of a large table, and copy out the few rows that are wanted."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport INFINITY, NAN, isnan, log10, pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

cdef enum Parsed:
    NUMBER
    MISSING
    INVALID

cdef enum:
    RUN = 16  # rows are sampled in runs, which keeps the alleles of one site together

cdef struct Text:
    const char* start
    Py_ssize_t size

cdef struct Decimal:  # sign * digits * 10^exponent, which may lie outside the range of a double
    double sign
    uint64_t digits
    int64_t exponent

cdef struct Cell:
    int column
    int keys_column
    Text key

SAMPLE_RUN = RUN


class BadLine(Exception):
    """args: the line's number, "width" or "p", and the count of fields or the text found."""


cdef inline Text span(const char* start, Py_ssize_t size) noexcept nogil:
    cdef Text text
    text.start, text.size = start, size
    return text


cdef inline bint equal(Text a, Text b) noexcept nogil:
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0


cdef inline bint is_padding(char c) noexcept nogil:
    return c == c' ' or c == c'"' or c == c'\t'


cdef inline Text trim(Text text) noexcept nogil:
    """Without the spaces, no-break spaces and quotes around it."""
    while text.size:
        if is_padding(text.start[0]):
            text = span(text.start + 1, text.size - 1)
        elif is_padding(text.start[text.size - 1]):
            text.size -= 1
        elif text.size > 1 and memcmp(text.start, b"\xc2\xa0", 2) == 0:
            text = span(text.start + 2, text.size - 2)
        elif text.size > 1 and memcmp(text.start + text.size - 2, b"\xc2\xa0", 2) == 0:
            text.size -= 2
        else:
            break
    return text


cdef inline bint is_word(Text text, const char* lower_case) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(text.size):
        if text.start[i] | 32 != lower_case[i]:
            return False
    return lower_case[text.size] == 0


cdef inline bint is_missing(Text text) noexcept nogil:
    """Nothing, a dot, a dash, or NA, N/A, NaN or NULL in any case and perhaps after # or -."""
    if text.size and (text.start[0] == c'#' or text.start[0] == c'-' or text.start[0] == c'.'):
        text = span(text.start + 1, text.size - 1)
    return (text.size == 0 or is_word(text, b"na") or is_word(text, b"nan")
            or is_word(text, b"n/a") or is_word(text, b"null"))


cdef inline double read_sign(const char** at, const char* end) noexcept nogil:
    if end - at[0] >= 3 and memcmp(at[0], b"\xe2\x88\x92", 3) == 0:  # a typeset minus
        at[0] += 3
        return -1
    cdef char first = at[0][0] if at[0] < end else 0
    at[0] += first == c'-' or first == c'+'
    return -1 if first == c'-' else 1


cdef inline Parsed read_decimal(Text text, bint decimal_comma, Decimal* out) noexcept nogil:
    cdef const char* at = text.start
    cdef const char* end = at + text.size
    cdef bint fraction = False, any_digit = False
    cdef int64_t power = 0
    cdef double power_sign
    out.sign, out.digits, out.exponent = read_sign(&at, end), 0, 0
    while at < end:
        if c'0' <= at[0] <= c'9':
            any_digit = True
            if out.digits < 1000000000000000000ULL:
                out.digits = 10 * out.digits + (at[0] - c'0')
                out.exponent -= fraction
            else:
                out.exponent += not fraction
        elif not fraction and (at[0] == c'.' or decimal_comma and at[0] == c','):
            fraction = True
        else:
            break
        at += 1
    if not any_digit:
        return MISSING if is_missing(text) else INVALID
    if at < end and at[0] | 32 == c'e':
        at += 1
        power_sign = read_sign(&at, end)
        if at == end:
            return INVALID
        while at < end and c'0' <= at[0] <= c'9' and power < 1000000000:
            power = 10 * power + (at[0] - c'0')
            at += 1
        out.exponent += power if power_sign > 0 else -power
    return NUMBER if at == end else INVALID


cdef inline double as_double(Decimal number) noexcept nogil:
    if number.digits == 0:
        return 0
    if number.exponent < 0:  # 10^k is exact where 10^-k is not
        return number.sign * number.digits / pow(10, <double>-number.exponent)
    return number.sign * number.digits * pow(10, <double>number.exponent)


cdef inline double as_infinity(Text text) noexcept nogil:
    """The value of inf, -Inf or Infinity, and 0 for any other text."""
    cdef const char* end = text.start + text.size
    cdef double sign = read_sign(&text.start, end)
    text.size = end - text.start
    return sign * INFINITY if is_word(text, b"inf") or is_word(text, b"infinity") else 0


cdef inline double read_p(Text text, double log_factor, bint decimal_comma) noexcept nogil:
    """-log10 p; NaN if missing, and below zero for what is not a p-value."""
    cdef Decimal number
    cdef double value
    if text.size > 1 and (text.start[0] == c'<' or text.start[0] == c'>'):  # a bound
        text = trim(span(text.start + 1, text.size - 1))
    cdef Parsed parsed = read_decimal(text, decimal_comma, &number)
    if parsed == MISSING:
        return NAN
    if parsed == INVALID:
        return log_factor * as_infinity(text) if log_factor and as_infinity(text) else -1
    if log_factor:
        value = log_factor * as_double(number)
    elif number.digits == 0:
        value = INFINITY
    else:
        value = -log10(<double>number.digits) - number.exponent if number.sign > 0 else -1
    return 0 if -1e-6 < value <= 0 else value  # a p of 1 may carry a rounding error


cdef inline Py_ssize_t split(Text line, char separator, int32_t* edges) noexcept nogil:
    """Count the fields; field k is line[edges[2k]:edges[2k + 1]]. Separator 0 is any blank run."""
    cdef Py_ssize_t i, n = 0
    cdef bint inside = False, filled, quoted = False
    cdef bint quotes = memchr(line.start, c'"', line.size) != NULL
    if separator == 0:
        for i in range(line.size):
            if quotes:
                quoted ^= line.start[i] == c'"'
            filled = (<uint8_t>line.start[i] > 32) | quoted
            edges[n] = i
            n += filled != inside
            inside = filled
        edges[n] = line.size
        return (n + 1) // 2
    edges[0] = 0
    for i in range(line.size):
        if quotes and line.start[i] == c'"':  # only a field that starts with a quote is quoted
            quoted = not quoted and line.start[edges[n]] == c'"'
        edges[n + 1] = i
        edges[n + 2] = i + 1
        n += 2 * ((line.start[i] == separator) & (not quoted))
    edges[n + 1] = line.size
    return n // 2 + 1


cdef inline Text take_part(Text* rest, char separator) noexcept nogil:
    cdef const char* end = <const char*>memchr(rest.start, separator, rest.size)
    cdef Text part = span(rest.start, end - rest.start if end else rest.size)
    rest[0] = span(end + 1, rest.size - part.size - 1) if end else span(rest.start, 0)
    return part


cdef class Scanner:
    """Filters the rows of one file, which is fed to it in order and in whole lines.

    A cell is (column, keys_column, key). A key picks a part of a VCF field: the value paired with
    it in `keys_column`, or with -1 for that, the rest of the `;`-separated part that it starts.
    The p column holds probabilities if `log_factor` is 0, else -log10 p divided by that factor.
    """

    cdef readonly int64_t line, rows, without_p, other_tests
    cdef Cell[32] cells
    cdef object keep_alive
    cdef int n_cells, p_cell, test_column, width, least_width
    cdef int64_t header_line
    cdef Text header, current
    cdef char separator
    cdef bint decimal_comma
    cdef double log_factor, least_log10p
    cdef int32_t* edges
    cdef Py_ssize_t n_fields

    def __init__(self, *, bytes header, header_line, bytes separator, width, least_width, cells,
                 p_cell, log_factor, least_log10p, test_column, decimal_comma):
        cdef bytes key
        assert len(cells) <= 32
        self.keep_alive = (header, tuple(cells))
        self.header, self.header_line = span(header, len(header)), header_line
        self.separator = separator[0] if separator else 0
        self.width, self.least_width, self.n_cells = width, least_width, len(cells)
        for i, (column, keys_column, key) in enumerate(cells):
            self.cells[i] = Cell(column, keys_column, span(key, len(key)))
        self.p_cell, self.log_factor, self.least_log10p = p_cell, log_factor, least_log10p
        self.test_column, self.decimal_comma = test_column, decimal_comma

    cdef inline Text field(self, Py_ssize_t k) noexcept nogil:
        if k >= self.n_fields:
            return span(self.current.start, 0)
        cdef int32_t start = self.edges[2 * k]
        return trim(span(self.current.start + start, self.edges[2 * k + 1] - start))

    cdef inline Text cell(self, int which) noexcept nogil:
        cdef Cell cell = self.cells[which]
        cdef Text values = self.field(cell.column), keys, part
        if cell.key.size == 0:
            return values
        if cell.keys_column >= 0:
            keys = self.field(cell.keys_column)
            while keys.size:
                part = take_part(&values, c':')
                if equal(take_part(&keys, c':'), cell.key):
                    return part
            return keys
        while values.size:
            part = take_part(&values, c';')
            if equal(span(part.start, min(part.size, cell.key.size)), cell.key):
                return span(part.start + cell.key.size, part.size - cell.key.size)
        return values

    cdef inline bint empty_from(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(first, self.n_fields):
            if self.field(k).size:
                return False
        return True

    cdef inline bint is_blank_or_comment(self) noexcept nogil:
        if self.current.start[0] == c'#':
            return self.field(0).size == 1 or not is_missing(self.field(0))  # #NA is a value
        return self.empty_from(0)

    cdef inline bint is_additive(self) noexcept nogil:
        return self.test_column < 0 or equal(self.field(self.test_column), span(b"ADD", 3))

    def scan(self, const uint8_t[::1] chunk, int64_t stride):
        """Keep the rows that pass the threshold, and one run of the others in every `stride`.

        Returns their line numbers, row numbers and -log10 p, and for each cell the offsets and
        bytes of an Arrow string array, in which a missing value is empty.
        """
        cdef Text rest = span(<const char*>&chunk[0], chunk.shape[0]), text
        cdef Py_ssize_t kept = 0, most = chunk.shape[0] // self.least_width + 1
        cdef int32_t[::1] edges = np.empty(2 * chunk.shape[0] + 4, np.int32)
        cdef int32_t[:, :, ::1] spans = np.empty((most, self.n_cells, 2), np.int32)
        cdef int64_t[::1] lines = np.empty(most, np.int64), rows = np.empty(most, np.int64)
        cdef double[::1] log10p = np.empty(most)
        cdef bint unended = chunk[chunk.shape[0] - 1] != c'\n'
        cdef double strength = NAN
        cdef int which
        self.edges = &edges[0]
        with nogil:
            while rest.size:
                self.line += 1
                self.current = take_part(&rest, c'\n')
                if self.current.size and self.current.start[self.current.size - 1] == c'\r':
                    self.current.size -= 1
                if (self.line <= self.header_line or self.current.size == 0
                        or equal(self.current, self.header)):  # files joined with their headers
                    continue
                self.n_fields = split(self.current, self.separator, self.edges)
                if self.is_blank_or_comment():
                    continue
                # A short last line without its end is what a cut-off download leaves.
                if (self.n_fields < (self.width if unended and not rest.size else self.least_width)
                        or not self.empty_from(self.width)):
                    with gil:
                        raise BadLine(self.line, "width", self.n_fields)
                if not self.is_additive():
                    self.other_tests += 1
                    continue
                self.rows += 1
                if self.p_cell >= 0:
                    text = self.cell(self.p_cell)
                    strength = read_p(text, self.log_factor, self.decimal_comma)
                    if strength < 0:
                        with gil:
                            raise BadLine(self.line, "p", text.start[:min(text.size, 60)])
                    self.without_p += isnan(strength) != 0
                if (self.least_log10p >= 0 and not strength >= self.least_log10p
                        and (self.rows // RUN) & (stride - 1)):
                    continue
                lines[kept], rows[kept], log10p[kept] = self.line, self.rows, strength
                for which in range(self.n_cells):
                    text = self.cell(which)
                    spans[kept, which, 0] = text.start - <const char*>&chunk[0]
                    spans[kept, which, 1] = 0 if is_missing(text) else text.size
                kept += 1
        columns = [gather(chunk, spans[:kept, which]) for which in range(self.n_cells)]
        return np.array(lines[:kept]), np.array(rows[:kept]), np.array(log10p[:kept]), columns


cdef tuple gather(const uint8_t[::1] chunk, const int32_t[:, :] spans):
    cdef int32_t[::1] offsets = np.zeros(spans.shape[0] + 1, np.int32)
    cdef Py_ssize_t i
    for i in range(spans.shape[0]):
        offsets[i + 1] = offsets[i] + spans[i, 1]
    cdef bytes data = PyBytes_FromStringAndSize(NULL, offsets[spans.shape[0]])
    cdef char* out = data
    for i in range(spans.shape[0]):
        memcpy(out + offsets[i], &chunk[0] + spans[i, 0], spans[i, 1])
    return np.asarray(offsets), data


def parse_numbers(const int32_t[::1] offsets, const uint8_t[::1] data, bint decimal_comma):
    """The values of an Arrow string array: NaN where missing, and infinity where not a number."""
    cdef double[::1] values = np.full(offsets.shape[0] - 1, np.nan)
    cdef Decimal number
    cdef Parsed parsed
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if offsets[i + 1] > offsets[i]:
            parsed = read_decimal(span(<const char*>&data[offsets[i]], offsets[i + 1] - offsets[i]),
                                  decimal_comma, &number)
            if parsed != MISSING:
                values[i] = as_double(number) if parsed == NUMBER else INFINITY
    return np.asarray(values)
