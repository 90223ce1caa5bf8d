"""Split the lines of a large table, and copy out the few rows that are wanted."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from kiqr_core.formats.sumstats._cells cimport (
    MISSING, NUMBER, Decimal, Parsed, Text, as_double, equal, is_missing, read_decimal, read_p,
    read_z, span, trim, two_sided,
)
from kiqr_core.formats.sumstats._fields cimport MARKS_AT_ONCE, split
from kiqr_core.formats.sumstats._sieve cimport bit_of, key_of, may_match, take_number

import numpy as np

cdef enum:
    RUN = 16  # rows are sampled in runs, which keeps the alleles of one site together

cdef struct Cell:
    int column
    int keys_column
    Text key

SAMPLE_RUN = RUN


class BadLine(Exception):
    """args: the line's number, then its wrong count of fields or the bytes of its invalid p."""


cdef inline Text take_part(Text* rest, char separator) noexcept nogil:
    cdef const char* end = <const char*>memchr(rest.start, separator, rest.size)
    cdef Text part = span(rest.start, end - rest.start if end else rest.size)
    rest[0] = span(end + 1, rest.size - part.size - 1) if end else span(rest.start, 0)
    return part


cdef class Scanner:
    """Filters the rows of one file, which is fed to it in order and in whole lines.

    A cell is (column, keys_column, key). A key picks a part of a VCF field: the value paired with
    it in `keys_column`, or with -1 for that, the rest of the `;`-separated part that it starts.
    The p column holds probabilities if `log_factor` is 0, else -log10 p divided by that factor,
    or z-scores if it is NaN. A row is left out unless it has each (column, text) of `required`.
    """

    cdef readonly int64_t line, rows, without_p, left_out
    cdef Cell[64] cells
    cdef Cell[8] required
    cdef object keep_alive
    cdef int n_cells, n_required, p_cell, width, least_width
    cdef int64_t header_line
    cdef Text header, current
    cdef char separator
    cdef bint decimal_comma
    cdef double log_factor, least_log10p
    cdef int32_t* edges
    cdef Py_ssize_t n_fields
    cdef const uint8_t[::1] sieve
    cdef uint64_t id_cells, position_cells  # a bit for each cell

    def __init__(self, *, bytes header, header_line, bytes separator, width, least_width, cells,
                 p_cell, log_factor, least_log10p, required, decimal_comma):
        cdef bytes key
        assert len(cells) <= 64 and len(required) <= 8
        self.keep_alive = (header, tuple(cells), tuple(required))
        self.header, self.header_line = span(header, len(header)), header_line
        self.separator = separator[0] if separator else 0
        self.width, self.least_width, self.n_cells = width, least_width, len(cells)
        for i, (column, keys_column, key) in enumerate(cells):
            self.cells[i] = Cell(column, keys_column, span(key, len(key)))
        self.p_cell, self.log_factor, self.least_log10p = p_cell, log_factor, least_log10p
        for i, (column, key) in enumerate(required):
            self.required[i] = Cell(column, -1, span(key, len(key)))
        self.n_required, self.decimal_comma = len(required), decimal_comma

    def sift(self, const uint8_t[::1] sieve, id_cells, position_cells):
        """From now on, pass over the rows in which none of these cells can match the sieve."""
        self.sieve = sieve
        for which in id_cells:
            self.id_cells |= <uint64_t>1 << <int>which
        for which in position_cells:
            self.position_cells |= <uint64_t>1 << <int>which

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

    cdef inline bint has_required(self) noexcept nogil:
        cdef int i
        for i in range(self.n_required):
            if not equal(self.field(self.required[i].column), self.required[i].key):
                return False
        return True

    cdef inline bint is_sifted_out(self) noexcept nogil:
        cdef uint64_t sifted = self.id_cells | self.position_cells
        cdef int which
        for which in range(self.n_cells if sifted else 0):
            if sifted >> which & 1 and may_match(&self.sieve[0], self.sieve.shape[0],
                                                 self.cell(which), self.position_cells >> which & 1):
                return False
        return sifted != 0

    def scan(self, const uint8_t[::1] chunk, int64_t stride):
        """Keep the rows that pass the threshold, and one run of the others in every `stride`.

        Returns their line numbers, row numbers and -log10 p, and for each cell the offsets and
        bytes of an Arrow string array, in which a missing value is empty.
        """
        cdef Text rest = span(<const char*>&chunk[0], chunk.shape[0]), text
        cdef Py_ssize_t kept = 0, most = chunk.shape[0] // self.least_width + 1
        cdef int32_t[::1] edges = np.empty(2 * chunk.shape[0] + 4, np.int32)
        cdef uint8_t[::1] marks = np.empty(chunk.shape[0] + MARKS_AT_ONCE, np.uint8)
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
                self.n_fields = split(self.current, self.separator, &marks[0], self.edges)
                if self.is_blank_or_comment():
                    continue
                # A short last line without its end is what a cut-off download leaves.
                if (self.n_fields < (self.width if unended and not rest.size else self.least_width)
                        or not self.empty_from(self.width)):
                    with gil:
                        raise BadLine(self.line, self.n_fields)
                if not self.has_required():
                    self.left_out += 1
                    continue
                self.rows += 1
                if self.is_sifted_out():
                    continue
                if self.p_cell >= 0:
                    text = self.cell(self.p_cell)
                    if isnan(self.log_factor):
                        strength = read_z(text, self.decimal_comma)
                    else:
                        strength = read_p(text, self.log_factor, self.decimal_comma)
                    if strength < 0:
                        with gil:
                            raise BadLine(self.line, text.start[:min(text.size, 60)])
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


def sieve_of(const int32_t[::1] offsets, const uint8_t[::1] data, const int64_t[::1] positions):
    """For `Scanner.sift`, from the names in an Arrow string array, and from positions."""
    cdef Py_ssize_t i, n_names = offsets.shape[0] - 1
    cdef uint8_t[::1] sieve = np.zeros(4 * (n_names + positions.shape[0]) + 1, np.uint8)
    cdef uint64_t largest, key, bit
    cdef Text name
    for i in range(n_names + positions.shape[0]):
        if i < n_names:
            name, largest = span(<const char*>&data[offsets[i]], offsets[i + 1] - offsets[i]), 0
            while key := take_number(&name):
                largest = max(largest, key)
        else:
            largest = key_of(positions[i - n_names], 0)
        bit = bit_of(largest, sieve.shape[0])
        sieve[bit >> 3] |= 1 << (bit & 7)
    return np.asarray(sieve)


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


def rounding_errors(const int32_t[::1] offsets, const uint8_t[::1] data, bint decimal_comma):
    """Half a unit in the last digit of each number as it is written; NaN for any other text."""
    cdef double[::1] errors = np.full(offsets.shape[0] - 1, np.nan)
    cdef Decimal number
    cdef Py_ssize_t i
    for i in range(errors.shape[0]):
        if offsets[i + 1] > offsets[i] and NUMBER == read_decimal(
                span(<const char*>&data[offsets[i]], offsets[i + 1] - offsets[i]),
                decimal_comma, &number):
            errors[i] = as_double(Decimal(0.5, 1, number.exponent))
    return np.asarray(errors)


def log10p_of_z(const double[::1] z):
    """-log10 of each two-sided p, however small that is."""
    cdef double[::1] log10p = np.empty(z.shape[0])
    cdef Py_ssize_t i
    for i in range(z.shape[0]):
        log10p[i] = NAN if isnan(z[i]) else two_sided(z[i])
    return np.asarray(log10p)


def hashes(const int32_t[::1] offsets, const uint8_t[::1] data):
    """A number of 63 bits for each string of an Arrow array (FNV-1a)."""
    cdef int64_t[::1] values = np.empty(offsets.shape[0] - 1, np.int64)
    cdef uint64_t value
    cdef Py_ssize_t i, at
    for i in range(values.shape[0]):
        value = 0xcbf29ce484222325ULL
        for at in range(offsets[i], offsets[i + 1]):
            value = (value ^ data[at]) * 0x100000001b3ULL
        values[i] = value >> 1
    return np.asarray(values)
