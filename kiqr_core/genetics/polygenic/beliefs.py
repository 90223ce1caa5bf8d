"""What is believed of a study's effects and of its noise, and how that is learned from the study.

An effect is 0, or normal with one of seven variances, as in SBayesR (Lloyd-Jones et al., 2019).
Once the other SNPs' effects are taken out, a z-score is its own SNP's effect plus noise. The
sampler counts those z-scores by their size and their level of noise, and looks them up in tables.
"""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.polygenic._sampler import BINS, KINDS, LEVELS

# In units of z². Smaller effects look like noise, and the largest kind leaves a z of 200 whole.
VARIANCES = np.r_[0, 4.0 ** np.arange(KINDS - 1)]

_BINS_IN_SD = 8
_NOISE_AT_LEVEL = 2.0 ** (np.arange(LEVELS) // 4) * (1 + np.arange(LEVELS) % 4 / 4)
_SQUARES = np.outer(_NOISE_AT_LEVEL, ((np.arange(BINS) + 0.5) / _BINS_IN_SD) ** 2)
_LEAST_NOISE = 0.5  # a correction for inflation can take it below 1, but not this far
_IMAGINED_SNPS = 0.1  # of each kind, so that none dies out
_STEPS, _STEPS_OF_SHARES = 6, 5


@dataclass(frozen=True)
class Beliefs:
    shares: Floats  # of the SNPs, with each of the VARIANCES
    noise: float  # the variance of a z-score's error; LD that the band misses adds to it

    @classmethod
    def at_first(cls) -> "Beliefs":
        """Few effects, from which no first sweep runs wild."""
        shares = np.r_[1, 0.04 / 4.0 ** np.arange(KINDS - 1)]
        return cls(shares / shares.sum(), 1.0)

    def tables(self) -> list[Floats]:
        """The arrays of `sampler_beliefs` in _sampler.h."""
        noise = (self.noise + _NOISE_AT_LEVEL - 1)[:, None]
        kept = VARIANCES / (VARIANCES + noise)
        chances = self.shares * _density(_SQUARES[..., None], (VARIANCES + noise)[:, None])
        below = np.cumsum(chances, axis=2)
        shrink = np.einsum("lbk,lk->lb", chances, kept) / below[..., -1]
        bins_in_one = _BINS_IN_SD / np.sqrt(_NOISE_AT_LEVEL)
        tables = bins_in_one, below / below[..., -1:], shrink, kept, np.sqrt(kept * noise)
        return [table.astype(np.float32).ravel() for table in tables]

    def given(self, counts: Floats) -> "Beliefs":
        """Steps towards the likeliest beliefs, given the SNPs at each level and in each bin."""
        level, _ = met = np.nonzero(counts)
        counts, squares, blur = counts[met], _SQUARES[met][:, None], _NOISE_AT_LEVEL[level] - 1
        shares, noise = self.shares, self.noise
        for _step in range(_STEPS):
            variances = VARIANCES + (noise + blur)[:, None]
            density = _density(squares, variances)
            for _step_of_shares in range(_STEPS_OF_SHARES):
                shares = shares * ((counts / (density @ shares)) @ density) + _IMAGINED_SNPS
                shares /= shares.sum()
            # The likelihood is flat in the noise where these two are equal.
            weights = density * shares * (counts / (density @ shares))[:, None] / variances
            seen, expected = (weights * squares / variances).sum(), weights.sum()
            noise = max(noise * (seen + 1) / (expected + 1), _LEAST_NOISE)
        return Beliefs(shares, noise)


def _density(squares: Floats, variances: Floats) -> Floats:
    return np.exp(-0.5 * squares / variances) / np.sqrt(variances)
