"""Finding the variants of a study or a model in a cohort, and which way round their alleles are."""

from kiqr_core.genetics.priors.alignment.matching import Match, match_variants
from kiqr_core.genetics.priors.alignment.status import MEANINGS, Status

__all__ = ["MEANINGS", "Match", "Status", "match_variants"]
