"""Correlations between neighbouring variants; the work is in _band.h."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint64_t


cdef extern from "_band.h" nogil:
    enum: BAND_TILE, BAND_ONE, BAND_STEPS
    ctypedef struct band_job:
        const uint8_t *rows
        int64_t people, width, first_tile
        const double *sums
        const double *scales
        const double *places
        const int64_t *starts
        const int64_t *stops
        const int64_t *offsets
        int16_t *values
    int kiqr_way()
    void (*band_from_calls[3])(const uint64_t *codes, int64_t words, uint8_t mean, uint64_t *out)
    void (*band_from_dosages[3])(const uint16_t *dosages, int64_t count, uint8_t mean, uint8_t *out)
    void (*band_moments[3])(const uint8_t *row, int64_t count, double *sum, double *scale)
    void (*band_fill[3])(const band_job *job, int64_t tile)

TILE, ONE = BAND_TILE, BAND_ONE


def fill_tiles(
    stored,
    const double[::1] means,
    int64_t first_tile,
    int64_t stop_tile,
    const double[::1] places,
    const int64_t[::1] starts,
    const int64_t[::1] stops,
    const int64_t[::1] offsets,
    int16_t[::1] values,
):
    """`stored` has the calls or dosages from these tiles' first variant to their last neighbour."""
    cdef bint dosages = stored.dtype == np.uint16
    cdef const uint8_t[:, ::1] source = stored.view(np.uint8)
    cdef int64_t people = stored.shape[1] * (1 if dosages else 4), row, tile
    cdef int64_t width = (people + 63) // 64 * 64
    cdef int64_t count = stops[stop_tile - 1] - first_tile * BAND_TILE
    if not count - BAND_TILE < source.shape[0] == means.shape[0] <= count:
        raise ValueError("the rows do not fit the tiles")
    cdef uint8_t[::1] room = np.zeros(count * width + 64, np.uint8)
    cdef uint8_t *rows = &room[(64 - <size_t> &room[0] % 64) % 64]
    cdef double[:, ::1] moments = np.zeros((2, count))  # so a row that pads a tile has no LD
    cdef band_job job = band_job(
        rows, people, width, first_tile, &moments[0, 0], &moments[1, 0], &places[0],
        &starts[0], &stops[0], &offsets[0], &values[0],
    )
    cdef int way = kiqr_way()
    cdef uint8_t mean
    cdef uint8_t *out
    with nogil:
        for row in range(source.shape[0]):
            mean, out = <uint8_t> (means[row] * BAND_STEPS + 0.5), rows + row * width
            if dosages:
                band_from_dosages[way](<const uint16_t *> &source[row, 0], people, mean, out)
            else:
                band_from_calls[way](
                    <const uint64_t *> &source[row, 0], people // 32, mean, <uint64_t *> out
                )
            band_moments[way](out, people, &moments[0, row], &moments[1, row])
        for tile in range(first_tile, stop_tile):
            band_fill[way](&job, tile)


def strong_entries(
    const uint8_t[::1] among,
    int least,
    int most_in_row,
    const int64_t[::1] starts,
    const int64_t[::1] stops,
    const int64_t[::1] offsets,
    const int16_t[::1] values,
    int32_t[:, ::1] found,
):
    """Fill `found` with row, column and value, above the diagonal; returns how many there are."""
    cdef int64_t count = 0, row, column, tile, first, full
    cdef int value
    with nogil:
        for row in range(among.shape[0]):
            if not among[row]:
                continue
            tile, full = row // BAND_TILE, count + most_in_row
            first = offsets[tile] + row % BAND_TILE * (stops[tile] - starts[tile]) - starts[tile]
            for column in range(row + 1, min(stops[tile], among.shape[0])):
                value = values[first + column]
                if abs(value) >= least and among[column]:
                    found[count, 0], found[count, 1], found[count, 2] = row, column, value
                    count += 1
                    if count == full:
                        break
    return count
