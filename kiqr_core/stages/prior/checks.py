"""Whether a file can be what it is given as: by its header, its numbers and its alleles.

Effects that are in doubt are refused under --effects. A set of SNPs stands without them.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.columns import spelling
from kiqr_core.formats.sumstats.header import Header
from kiqr_core.formats.sumstats.identifiers import blanks
from kiqr_core.formats.sumstats.reader import NULL_LIKE_P, Sumstats
from kiqr_core.formats.sumstats.vocabulary import usual
from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment.codes import coding_against
from kiqr_core.genetics.priors.alignment.strands import FrequencyCheck
from kiqr_core.genetics.priors.overlap import MOST_SHARE_OF_STUDY

logger = logging.getLogger(__name__)


def require_p(header: Header, form: str) -> None:
    if not header.columns.p_role:
        other_way = (
            "leave out --p-threshold"
            if form == "effects"
            else "give a score file as --effects or a list of hits as --snps"
        )
        raise header.error(
            f"no column of p-values is recognised among {header.listing}. "
            f"{header.how_to_name('p')} Or {other_way}."
        )


def require_effects(header: Header) -> None:
    columns = header.columns
    if not columns.has_effects and (weights := usual("dosage weights", header.names)):
        raise header.error(
            f"its weights are for each dosage ({', '.join(weights)}), which is not additive, and "
            "a prior needs one effect for each copy of an allele. Give an additive score, give "
            "the file as --snps, or score the cohort with another tool and use --predictions."
        )
    if not columns.has_effects:
        aside = " (a z-score is not one)" if "z" in columns.roles else ""
        raise header.error(
            f"no effect size{aside} is recognised among {header.listing}. "
            f"{header.how_to_name('beta')} Or give the file as --sumstats or --snps."
        )
    if not columns.knows_effect_allele:
        raise header.error(
            f"it is not clear which of {header.listing} is the allele that the effects count. "
            "Name it with --columns effect_allele=NAME."
        )
    joint = columns.layout.joint_beta and spelling(columns.layout.joint_beta, header.names)
    if joint and "beta" not in columns.named and columns.roles.get("beta") != [joint]:
        logger.warning(
            f"{header.path}: these are each SNP's effects on its own, so a score counts SNPs in LD "
            f"twice. For the joint effects, give {header.option_with(f'beta={joint}')}."
        )
    if header.metadata.get("weight_type") in ("OR", "HR") and "odds_ratio" not in columns.roles:
        logger.warning(
            "%s says that its weights are of type %s. They are taken to be logarithms, as the PGS "
            "Catalog asks; if they are ratios, give --columns odds_ratio=effect_weight.",
            header.path,
            header.metadata["weight_type"],
        )


def checked_study(path: Path, study: Sumstats, cohort: Variants, need_effects: bool) -> Sumstats:
    """The study, without its alleles if they cannot be compared with the cohort's."""
    if study.doubt and not need_effects and not np.isnan(study.z).all():
        logger.info("%s: %s", path, study.doubt)  # its z-scores give the directions
    elif study.doubt:
        _doubt(f"{path}: {study.doubt}", need_effects)
    elif study.columns.has_effects and not study.columns.knows_effect_allele:
        logger.warning(
            f"{path} does not say which allele its effects count, so they go unused. Name it with "
            "--columns effect_allele=NAME."
        )
    elif study.columns.p_role and not study.columns.has_effects and "z" not in study.columns.roles:
        logger.warning(
            f"{path}: no column of signed effects is recognised, so its SNPs are taken without "
            "effects, and predict far less. If it has one, name it with --columns beta=NAME or "
            "odds_ratio=NAME."
        )
    sides = ("The cohort's", cohort, study.variants), (f"{path}: its", study.variants, cohort)
    for whose, variants, others in sides:
        if coding := coding_against(variants, others):
            other = path if variants is cohort else "the cohort"
            _doubt(
                f"{whose} alleles are coded {coding}, and not as bases, so they cannot be compared "
                f"with those of {other}. Turn the codes into bases by the array's manifest, as "
                "`plink2 --update-alleles` does for a fileset.",
                need_effects,
            )
            nothing = blanks(len(study.variants))
            return replace(study, variants=replace(study.variants, a1=nothing, a2=nothing))
    return study


def check_frequencies(
    path: Path, study: Sumstats, check: FrequencyCheck, need_effects: bool
) -> None:
    if check.trusted:
        return
    roles = study.columns.roles
    allele, other = (roles.get(role, ["NAME"])[0] for role in ("effect_allele", "other_allele"))
    finding = (
        f"{path}: at {check.opposite:,} of {check.compared:,} SNPs the frequency in "
        f"{roles['freq'][0]} mirrors the cohort's frequency of the effect allele"
    )
    if check.mirrored and not study.columns.states_effect_allele:
        _doubt(
            f"{finding}, taken to be {allele}, so every sign may be reversed. Look up which allele "
            f"the effects count, and give --columns effect_allele={other} or "
            f"effect_allele={allele}.",
            need_effects,
        )
    else:
        logger.warning(
            f"{finding}, so the frequencies go unused. Check that the effects count {allele}, or "
            "name the right column with --columns effect_allele=NAME."
        )


def require_overlap(path: Path, study: Sumstats, people: int) -> None:
    """That so many people can be taken out of the study."""

    def refuse(cause: str) -> InputError:
        return InputError(f"--includes-cohort cannot take the cohort out of {path}: {cause}")

    if study.columns.p_role and not study.is_unselected:
        raise refuse(
            f"only {study.null_share:.0%} of its {study.rows_read:,} rows have p > "
            f"{NULL_LIKE_P:g}, so it is a list of hits, which the cohort's own noise helped to "
            "choose. Give its full summary statistics, or results that leave the cohort out."
        )
    if np.isnan(study.z).all():
        raise refuse(
            "it gives no direction of effect. Name the columns with --columns "
            "beta=NAME,effect_allele=NAME."
        )
    if np.isnan(study.n).all():
        raise refuse(
            "it gives no sample size. Name the column with --columns n=NAME, or add a column N "
            "with the study's size."
        )
    if people > MOST_SHARE_OF_STUDY * (size := np.nanmedian(study.n)):
        raise refuse(
            f"its median sample size is {size:,.0f}, and the cohort has {people:,} people, so too "
            "little would be left. Check the column of sizes (--columns n=NAME)."
        )


def _doubt(message: str, need_effects: bool) -> None:
    if need_effects:
        raise InputError(message)
    logger.warning("%s The SNPs are taken without their effects.", message)
