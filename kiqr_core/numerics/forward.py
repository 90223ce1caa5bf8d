"""Forward selection from sums of products alone. The caller decides what enters."""

import numpy as np

from kiqr_core.arrays import Floats, Ints

# A column is no candidate once those selected leave less than this share of its variance. It is
# the limit on collinearity of GCTA's COJO (Yang et al., 2012).
LEAST_LEFT = 0.1


class Forward:
    """Several regressions at once. Arrays have a row for each regression, and an entry for each of
    its candidates x: `squares` is x'x and `products` is x'y, both given what has entered so far.
    """

    def __init__(self, squares: Floats, products: Floats, most: int) -> None:
        self.squares, self.products = np.array(squares, float), np.array(products, float)
        self._factor = np.empty((most, *self.products.shape))  # Cholesky's, of X'X
        self._count = 0

    def enter(self, best: Ints | int, shared: Floats) -> Floats:
        """Let in the candidate `best` of each regression; `shared` is its x'x with all the others.

        Returns each regression's x'y / |x|, whose square is the sum of squares that it explains.
        """
        rows, earlier = np.arange(len(self.products)), self._factor[: self._count]
        length = np.sqrt(np.maximum(self.squares[rows, best], 1e-12))[:, None]
        along = (shared - np.einsum("pkj,pk->kj", earlier, earlier[:, rows, best])) / length
        explained = self.products[rows, best][:, None] / length
        self.squares -= along**2
        self.products -= along * explained
        self._factor[self._count] = along
        self._count += 1
        return explained[:, 0]
