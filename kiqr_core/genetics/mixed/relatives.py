"""The mixed model as the search for signals uses it, one chromosome at a time."""

from dataclasses import dataclass

import numpy as np

from kiqr_core.arrays import Floats
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.quantile.signals.blocks import Tests

_SLACK_SDS = 2.5  # SNPs whose ratio lies this far below the others' still reach the shortlist
_WIDEST_SPREAD = 1.5


@dataclass(frozen=True)
class Relatives:
    model: MixedModel
    chromosome: int  # position in the model's `chromosomes`

    def tests(self, responses: Floats) -> Tests:
        """Each response has its own heritability."""
        model, chromosome = self.model, self.chromosome
        variances = [model.variance(response) for response in responses.T]
        weighted = [
            model.weigh(response, chromosome, variance, model.inverse(chromosome, variance, 1))
            for response, variance in zip(responses.T, variances, strict=True)
        ]
        ratios = [each.ratio for each in weighted]

        def times_a(values: Floats) -> Floats:
            inverses = (model.inverse(chromosome, variance, len(values)) for variance in variances)
            pairs = zip(inverses, ratios, strict=True)
            return np.array([inverse.solve(values.T).T / ratio for inverse, ratio in pairs])

        spreads = np.minimum([each.spread for each in weighted], _WIDEST_SPREAD)
        vectors = np.column_stack([each.vector for each in weighted])
        return Tests(vectors, np.exp(_SLACK_SDS * spreads / 2), times_a)

    def design_effects(self, rows: Floats, response: Floats) -> Floats:
        return self.model.design_effects(rows, response)
