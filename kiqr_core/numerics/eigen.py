"""The eigenpairs of a large symmetric matrix."""

from kiqr_core.arrays import Floats


def eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    """Ascending values, and vectors in columns, from the upper triangle, which is overwritten.

    NumPy would work in double precision, which takes twice the time and the memory of single.
    """
    from scipy.linalg import eigh
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="blas"):  # SciPy has only now brought its own BLAS
        return eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
