import numpy as np
import pytest

from kiqr_core.genetics.polygenic.contradiction import contradicts


def chain(n, rho):
    return rho ** abs(np.subtract.outer(np.arange(n), np.arange(n)))


def blamed(z, ld, people=2000, **more):
    rows, neighbours = np.triu_indices(len(z), 1)
    found = contradicts(np.array(z, float), rows, neighbours, ld[rows, neighbours], people, **more)
    return np.flatnonzero(found).tolist()


@pytest.mark.parametrize("flipped", [[], [10], [12], [9, 10], [7, 13]])
@pytest.mark.parametrize("rho", [0.8, 0.98, -0.95])
def test_exactly_the_flipped_signs_are_blamed(flipped, rho):
    if rho == 0.8 and flipped == [9, 10]:
        rho = 0.95  # each needs more neighbours than the other
    ld, rng = chain(21, rho), np.random.default_rng(0)
    z = 30 * ld[10] + np.linalg.cholesky(ld) @ rng.standard_normal(21)
    z[flipped] *= -1
    assert blamed(z, ld) == flipped


def test_noise_in_ld_is_never_blamed():
    ld, rng = chain(200, 0.97), np.random.default_rng(1)
    for z in (np.linalg.cholesky(ld) @ rng.standard_normal((200, 50))).T:
        assert blamed(z, ld) == []


def test_of_two_the_doubted_is_blamed_and_else_the_weaker():
    assert blamed([10, -9], chain(2, 0.9)) == [1]
    assert blamed([10, -9], chain(2, 0.9), doubted=np.array([True, False])) == [0]


def test_what_another_sign_would_not_mend_or_few_people_cannot_show_is_left():
    assert blamed([40, -4], chain(2, 0.9)) == []
    assert blamed([10, -9], chain(2, 0.5)) == []
    assert blamed([10, -9], chain(2, 0.75), people=30) == []


def test_opposite_signs_that_a_strong_signal_nearby_gives_are_not_blamed():
    ld = np.array([[1, 0.3, -0.3], [0.3, 1, 0.8], [-0.3, 0.8, 1]])
    z = 50 * ld[0]
    assert blamed(z, ld) != []
    assert blamed(z, ld, strongest=np.full(3, 50)) == []
    assert blamed([50, -47, 45], chain(3, 0.95), strongest=np.full(3, 50)) == [1]
