"""Usual column names under a shared prefix or suffix, as in `beta.exposure` and `pval.exposure`.

Each affix marks one analysis, whose columns belong together and never with another's.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from kiqr_core.formats.sumstats.layouts import EFFECT_ROLES
from kiqr_core.formats.sumstats.vocabulary import kind_of

_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_LONGEST_NAME = 100
_P_KINDS = ("p", "neg_log10_p", "z")
# An affix with one of these words changes what a column holds, as in log_p or beta_lower.
_CHANGES_MEANING = re.compile(
    r"(neg|minus|m|n)?(log|ln)\d*|neg|minus|abs|se|sd|var|stderr|alleles?"
    r"|ci.*|low(er)?|upper|high|[lu]?95(ci|[lu])?|het.*|hwe|diff"
)


@dataclass(frozen=True)
class Affixed:
    affix: str
    stems: dict[str, str]  # for each of its columns, the name without the affix

    @property
    def p(self) -> str | None:
        return self._first(_P_KINDS)

    @property
    def effect(self) -> str | None:
        return self._first(EFFECT_ROLES)

    def _first(self, kinds: Sequence[str]) -> str | None:
        found = (name for kind in kinds for name in self.stems if kind_of(self.stems[name]) == kind)
        return next(found, None)


def analyses_in(names: Sequence[str]) -> list[Affixed]:
    """Those with an effect and another column, or a p and its SE or z: a lone P_HET is none."""
    groups: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for name in (name for name in names if len(name) <= _LONGEST_NAME):
        for cut in _BREAK.finditer(name):
            before, after = name[: cut.start()], name[cut.end() :]
            for stem, affix in (before, after), (after, before):
                # id.exposure names the study, and not the variant.
                if kind_of(stem) and stem.lower() != "id" and (words := _words(affix)):
                    groups[words].setdefault(name, stem)
    found = []
    for words, stems in groups.items():
        kinds = set(map(kind_of, stems.values()))
        has_effect = kinds & set(EFFECT_ROLES) and kinds - set(EFFECT_ROLES)
        has_test = kinds & set(_P_KINDS) and len(kinds & {*_P_KINDS, "se"}) > 1
        if has_effect or has_test:
            found.append(Affixed(" ".join(words), stems))
    return found


def _words(affix: str) -> tuple[str, ...]:
    """Nothing if this is no mere label."""
    words = tuple(word.lower() for word in _BREAK.split(affix) if word)
    return () if any(map(_CHANGES_MEANING.fullmatch, words)) else words
