/* A square matrix times a panel of a few columns.
 *
 * BLAS copies the matrix into a layout of its own, which with so few columns takes longer than the
 * arithmetic. Here it is read once, where it lies. The code is written on the compiler's vector
 * type, and compiled with and without AVX2.
 */
#include <stdint.h>

#include "cpu.h"

enum { NARROW_LANES = 8, NARROW_WIDTH = 16, NARROW_ROWS = 6 };

typedef float Lanes __attribute__((vector_size(4 * NARROW_LANES), aligned(4), may_alias));

KIQR_INLINE void narrow_rows(const float *matrix, int64_t size, int rows, const Lanes *panel,
                             Lanes *out) {
    Lanes low[NARROW_ROWS] = {{0}}, high[NARROW_ROWS] = {{0}};
    for (int64_t k = 0; k < size; k++) {
        Lanes first = panel[2 * k], second = panel[2 * k + 1];
        for (int row = 0; row < rows; row++) {
            low[row] += matrix[row * size + k] * first;
            high[row] += matrix[row * size + k] * second;
        }
    }
    for (int row = 0; row < rows; row++) out[2 * row] = low[row], out[2 * row + 1] = high[row];
}

KIQR_INLINE void narrow_all(const float *matrix, int64_t size, const Lanes *panel, Lanes *out) {
    int64_t row = 0;
    for (; row + NARROW_ROWS <= size; row += NARROW_ROWS)
        narrow_rows(matrix + row * size, size, NARROW_ROWS, panel, out + 2 * row);
    for (; row < size; row++) narrow_rows(matrix + row * size, size, 1, panel, out + 2 * row);
}

KIQR_AVX2 static void narrow_avx2(const float *matrix, int64_t size, const Lanes *panel,
                                  Lanes *out) {
    narrow_all(matrix, size, panel, out);
}

/* `panel` and `out` have `size` rows of NARROW_WIDTH. */
static void narrow_product(const float *matrix, int64_t size, const float *panel, float *out,
                           int avx2) {
    if (avx2) narrow_avx2(matrix, size, (const Lanes *)panel, (Lanes *)out);
    else narrow_all(matrix, size, (const Lanes *)panel, (Lanes *)out);
}
