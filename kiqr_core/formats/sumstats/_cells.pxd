# Reading one cell of a table in place: its text, and the number or p-value that it holds.

from libc.math cimport INFINITY, M_LN10, M_PI, M_SQRT1_2, NAN, erfc, fabs, log10, pow
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp

cdef enum Parsed:
    NUMBER
    MISSING
    INVALID

cdef struct Text:
    const char* start
    Py_ssize_t size

cdef struct Decimal:  # sign * digits * 10^exponent, which may lie outside the range of a double
    double sign
    uint64_t digits
    int64_t exponent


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


cdef inline int read_bound(Text* text) noexcept nogil:
    """Take off a leading <, <= or ≤ and return -1, or the like for > and return 1."""
    cdef int side, size
    if text.size > 1 and (text.start[0] == c'<' or text.start[0] == c'>'):
        side, size = -1 if text.start[0] == c'<' else 1, 1 + (text.start[1] == c'=')
    elif text.size > 3 and memcmp(text.start, b"\xe2\x89\xa4", 3) == 0:
        side, size = -1, 3
    elif text.size > 3 and memcmp(text.start, b"\xe2\x89\xa5", 3) == 0:
        side, size = 1, 3
    else:
        return 0
    text[0] = trim(span(text.start + size, text.size - size))
    return side


cdef inline double two_sided(double z) noexcept nogil:
    """-log10 p of a z-score; far out, by the series of Abramowitz and Stegun (1964), 26.2.12."""
    z = fabs(z)
    if z < 35:
        return fabs(log10(erfc(z * M_SQRT1_2)))
    cdef double u = 1 / (z * z)
    return z * z / (2 * M_LN10) + log10(z * pow(M_PI / 2, 0.5) / (1 - u * (1 - 3 * u * (1 - 5 * u))))


cdef inline double read_z(Text text, bint decimal_comma) noexcept nogil:
    """As `read_p`, from a z-score."""
    cdef Decimal number
    cdef Parsed parsed = read_decimal(text, decimal_comma, &number)
    if parsed == NUMBER:
        return two_sided(as_double(number))
    return NAN if parsed == MISSING else INFINITY if as_infinity(text) else -1


cdef inline double read_p(Text text, double log_factor, bint decimal_comma) noexcept nogil:
    """-log10 p; NaN if missing or only known to exceed a bound; below zero if not a p-value."""
    cdef Decimal number
    cdef double value
    cdef bint above = read_bound(&text) == (-1 if log_factor > 0 else 1)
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
    if above and value >= 0:
        return NAN
    return 0 if -1e-6 < value <= 0 else value  # a p of 1 may carry a rounding error
