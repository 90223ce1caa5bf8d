"""The names that columns usually go by, for any role that a file's layout leaves open."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

from kiqr_core.formats.sumstats.layouts import EFFECT_ROLES, FALLBACK_ROLES, P_SCALES

_MOST_FALLBACKS = 8
_BUILD = r"(hg\d\d|(b|grch|build)3\d)"
_EFFECT_ALLELE = "(effect|eff|tested|test|coded|counted|assessed)(allele|all)"
_FREQUENCY = "(freq|frq|frequency|af)"
_P = "p(val|value)?"

# Patterns in order of preference, for a name in lower case and without its punctuation.
_NAMES = {
    "id": rf"rsids? rs(num|number|name)? dbsnp\d*(rs)?(id)? snps? snp(id|name|rsid) markername "
    rf"marker(id)? variantid variant(name)? id varid|cptid|chrpos(id)?|snp{_BUILD}",
    "chrom": rf"chr chrom chromosome {_BUILD}?(chrc?|chrom|chromosome)(name|id|num)?{_BUILD}?",
    "pos": rf"pos bp position basepairlocation "
    rf"{_BUILD}?(pos|bp|position|bppos|chrposition|basepair(position)?)(bp)?({_BUILD}|19|3\d)?",
    "effect_allele": f"effectallele ea {_EFFECT_ALLELE}|alleleeffect refa",  # as GCTA's COJO has it
    "other_allele": "otherallele noneffectallele oa nea (other|non(eff|coded|tested|risk))allele "
    "a2 a0 ref(allele)? alt(allele)? a1 allele2 allele0 allele1",
    "beta": "beta b effect weight effectsize logor|logodds|betahat|effectestimate",
    "odds_ratio": "or oddsratio hazardratio",
    "se": "se stderr standarderror sebeta|betase|stderror|logorse|stderrlogor",
    "z": "z zscore zstat(istic)?|zval(ue)? tstat",
    "n": "n obsct|nmiss|nobs|ncompletesamples ntot(al)?|totaln|(total)?samplesize|n(um)?samples? "
    "nanaly[sz]ed neff(ective)?",
    "p": f"p pval pvalue {_P}(gc|meta|nominal|wald|assoc|association)|(gc|meta|gwas){_P}",
    "neg_log10_p": f"(neg|minus|m|n)?log10{_P}|mlogp|{_P}neglog10",
    "freq": f"effectallelefrequency eaf (ea|effect|{_EFFECT_ALLELE}){_FREQUENCY}|"
    f"{_FREQUENCY}(ea|{_EFFECT_ALLELE})",
    # Not roles, but kinds of column that help to settle one.
    "A1": "a1",
    "ALT": "alt(allele)?",
    "Allele1": "allele1",
    "any frequency": f"freq frq (allele)?{_FREQUENCY} eaf.+",
    "trait": "(molecular)?trait(id|name)? pheno(type|code)?(id|name)? diseasetrait exposure",
    "dosage weights": "dosage0weight dosage1weight dosage2weight",
}
_ANY_KIND = re.compile(
    "|".join(f"({each.replace('(', '(?:').replace(' ', '|')})" for each in _NAMES.values())
)
# The frequencies of one column's allele, besides such names as ALT_FREQ and AF_Allele2.
_FREQUENCIES_OF = {"a1": r"af1|freq1|a1f|frqu\d+", "allele1": "af1|freq1", "alt": "aaf|altfreqs"}


def usual(kind: str, names: Sequence[str]) -> list[str]:
    """Those of `names` that are usual for this kind of column, the likeliest first."""
    found = _matching(_NAMES[kind], names)
    # PLINK 1's NMISS counts the calls that are not missing, and GEMMA's n_miss those that are.
    return [name for name in found if not re.fullmatch(r"(?i)n[\W_]+miss", name)]


@lru_cache(4096)
def kind_of(name: str) -> str | None:
    """The first kind of column for which this name is usual."""
    match = _ANY_KIND.fullmatch(_key(name))
    return list(_NAMES)[match.lastindex - 1] if match and match.lastindex else None


def completed(
    known: Mapping[str, list[str]], names: Sequence[str], closed: bool
) -> dict[str, list[str]]:
    """A layout's roles, and those that the header's other columns fill by their usual names.

    A `closed` layout is one of several analyses in its file, whose numbers must not be mixed.
    """
    roles, counts = dict(known), Counter(names)
    taken = {name for found in known.values() for name in found}
    once = [name for name in names if counts[name] == 1 and name not in taken]
    free = once if known else list(counts)  # a doubled name that is needed is refused later
    groups = [("chrom",), ("pos",), EFFECT_ROLES, ("se",), ("z",), tuple(P_SCALES)]
    roles["id"] = known.get("id", []) + usual("id", free)
    roles.setdefault("n", usual("n", once))
    if not closed:
        for group in groups:
            if not known.keys() & set(group):
                roles |= {role: usual(role, free) for role in group if role in _NAMES}
        if roles.get("p") and "p" not in known:
            del roles["neg_log10_p"]
        roles |= _alleles(known, free)
        if "freq" not in roles:
            roles |= _frequency(roles["effect_allele"][:1], roles["other_allele"], once)
    return {
        role: found[: _MOST_FALLBACKS if role in FALLBACK_ROLES else 1]
        for role, found in roles.items()
        if found
    }


def _alleles(known: Mapping[str, list[str]], free: Sequence[str]) -> dict[str, list[str]]:
    """A column that is called the effect allele overrules what a layout implies."""
    implied, others = known.get("effect_allele", []), known.get("other_allele", [])
    stated = [] if usual("effect_allele", implied) else usual("effect_allele", free)
    if not implied or usual("ALT", implied):
        stated += usual("A1", free)
    effect = (stated or implied or usual("ALT", free) or usual("Allele1", free))[:1]
    if stated or not others:
        others = usual("other_allele", free) + others + implied
    roles = {"effect_allele": effect, "other_allele": [o for o in others if o not in effect]}
    if stated and implied and "freq" in known and not usual("freq", known["freq"]):
        roles["freq_allele"] = implied
    return roles


def _frequency(effect: list[str], others: list[str], free: Sequence[str]) -> dict[str, list[str]]:
    def of(allele: str) -> list[str]:
        key = _key(allele)
        pattern = f"(pooled|all)?({key}{_FREQUENCY}|{_FREQUENCY}{key})"
        return _matching(f"{pattern} {_FREQUENCIES_OF.get(key, pattern)}", free)

    own = [name for allele in effect for name in of(allele)]
    if found := usual("freq", free) + own + usual("any frequency", free):
        return {"freq": found}
    return next(({"freq": of(other), "freq_allele": [other]} for other in others if of(other)), {})


def _matching(patterns: str, names: Sequence[str]) -> list[str]:
    choices = re.compile("|".join(f"({pattern})" for pattern in patterns.split()))
    found = ((choices.fullmatch(_key(name)), name) for name in names)
    return [name for _, name in sorted((match.lastindex, name) for match, name in found if match)]


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
