"""Published signs that contradict those of the SNPs in LD with them."""

import numpy as np

from kiqr_core.arrays import Bools, Floats, Ints

LEAST_R2 = 0.5  # in looser LD, two real effects can well have opposite signs
# Added to the variance of a z-score given its neighbour's, 1 − r², as the SNPs of a meta-analysis
# are not all measured in the same people.
_SLACK = 0.2
_JOINT_SIZE = 2**0.5  # of a locus, over its largest z: enough for two signals of that size
_NOISE = 4  # standard errors
_LEAST_LOG_RATIO = 15  # odds of 3 million to one, so that a whole genome has no false alarm


def contradicts(
    z: Floats,
    rows: Ints,
    neighbours: Ints,
    r: Floats,
    people: int,
    doubted: Bools | None = None,
    least_log_ratio: float = _LEAST_LOG_RATIO,
    strongest: Floats | None = None,
) -> Bools:
    """For each SNP, whether its z-score would fit its neighbours' far better with the other sign.

    `rows` and `neighbours` are positions in `z`, with each pair given once, and `r` is their
    correlation among so many `people`. Given its neighbour's z, a SNP's is normal about r times
    that (Zou et al., 2022). Each pair that tells the two signs apart votes. In a tie the blame
    goes to a `doubted` SNP, such as an A/T one, and then to the weaker.

    Real signals nearby can also give two linked SNPs opposite signs. `strongest`, the largest |z|
    near each SNP, lets off the pairs that differ by no more than such signals could make them.
    """
    size = np.abs(r) - 2 * (1 - r**2) / np.sqrt(people)  # the least that the correlation may be
    here, there = np.abs(z[rows]), np.abs(z[neighbours])
    telling = (size > 0) & (size**2 >= LEAST_R2)
    telling &= 2 * size * here * there > least_log_ratio * (1 - size**2 + _SLACK)
    # If one is far weaker than the other implies, neither sign would mend it.
    telling &= 2 * np.minimum(here, there) > size * np.maximum(here, there)
    if strongest is not None:
        # By Cauchy and Schwarz, signals of joint size Z move z − r·z' by at most Z·√(1 − r²).
        most = np.sqrt(1 - np.minimum(size**2, 1)) * (_JOINT_SIZE * strongest[rows] + _NOISE)
        gap = np.maximum(here, there) * size + np.minimum(here, there)
        telling &= (r * z[rows] * z[neighbours] > 0) | (gap > most)
    pairs = np.stack([rows[telling], neighbours[telling]])
    opposed = r[telling] * z[pairs[0]] * z[pairs[1]] < 0

    blame = 0.25 / (1 + np.abs(z)) + 0.5 * (False if doubted is None else doubted)
    blamed = np.full(len(z), False)
    while opposed.any():
        votes = np.bincount(pairs.ravel(), np.tile(np.where(opposed, 1, -1), 2), len(z)) + blame
        first, second = pairs[:, opposed]
        loser = np.where(votes[first] >= votes[second], first, second)
        # One that wins against any opponent waits: it may be right once that one has gone.
        worst = np.setdiff1d(loser, first + second - loser)
        blamed[worst if len(worst) else loser] = True
        left = ~blamed[pairs].any(axis=0)
        pairs, opposed = pairs[:, left], opposed[left]
    return blamed
