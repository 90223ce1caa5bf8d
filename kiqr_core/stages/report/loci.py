"""From the fits' selected SNPs to the report's loci."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from kiqr_core.formats.text.tsv import MISSING, read_tsv
from kiqr_core.genetics.loci.linkage import group_by_ld
from kiqr_core.genetics.loci.profiles import Estimate, Profile, effect_profiles, mean_effects
from kiqr_core.genotypes.view import Genotypes
from kiqr_core.report.findings import Locus, SelectedSnp, Snp
from kiqr_core.report.results import PriorSummary
from kiqr_core.rundir.directory import Finished
from kiqr_core.stages.screen.analysis import Analysis

SNP_COLUMNS = {"CHROM": str, "POS": int, "ID": str, "A1": str, "A2": str, "A1_FREQ": float}
_FIT_COLUMNS = {"SUPPORTED": int, "PROXY_FOR": str} | dict.fromkeys(
    ("BETA", "BETA_REFIT", "SE", "CI_LOW", "CI_HIGH", "P_COND", "P_SUPPORT"), float
)


def find_loci(
    analysis: Analysis,
    fits: list[Finished],
    prior: PriorSummary | None,
    n_curves: int,
    threads: int,
) -> list[Locus]:
    """The loci of all the fits together, strongest first, and numbered in the fileset's order.

    The first `n_curves` get their effects across quantiles.
    """
    genotypes, design = analysis.genotypes, analysis.design
    prior_rows = set(prior.rows.tolist()) if prior else set()
    by_row = defaultdict(list)
    found = (selection for fit in fits for selection in _selections(fit, genotypes, prior_rows))
    for selection in sorted(found, key=_weakness):
        by_row[selection.snp.row].append(selection)
    groups = group_by_ld(genotypes, np.array(list(by_row), int), analysis.ld_window)
    leads = np.array([group[0] for group in groups], int)
    taus = [fit.details["tau"] for fit in fits]
    trait, relatives = (design.y, design.covariates), analysis.design_effects
    profiles = effect_profiles(genotypes, leads[:n_curves], *trait, taus, threads, relatives)
    means = mean_effects(genotypes, leads[n_curves:], *trait, relatives)
    profiles += [Profile({}, mean) for mean in means]
    loci = []
    for group, profile, place in zip(groups, profiles, leads.argsort().argsort(), strict=True):
        selections = tuple(sorted((s for row in group for s in by_row[row]), key=_weakness))
        snps = tuple({selection.snp.row: selection.snp for selection in selections}.values())
        loci.append(Locus(snps=snps, profile=profile, number=int(place) + 1, selections=selections))
    return loci


def table_rows(table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    columns = (c if isinstance(c, list) else c.tolist() for c in table.values())
    return (dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True))


def _selections(fit: Finished, genotypes: Genotypes, prior_rows: set[int]) -> Iterator[SelectedSnp]:
    table = read_tsv(fit.path / "snps.tsv", SNP_COLUMNS | _FIT_COLUMNS)
    # IDs need not be unique, so SNPs are placed by the model's index of them.
    index = json.loads((fit.path / "model.json").read_bytes())["snps"]["index"]
    rows = np.searchsorted(genotypes.variant_index, index).tolist()
    for row, cells in zip(rows, table_rows(table), strict=True):
        snp = Snp(row, *(cells[name] for name in SNP_COLUMNS))
        proxy_for = None if cells["PROXY_FOR"] == MISSING else cells["PROXY_FOR"]
        yield SelectedSnp(
            snp,
            fit.details["tau"],
            penalised_beta=cells["BETA"],
            refit=Estimate(cells["BETA_REFIT"], cells["CI_LOW"], cells["CI_HIGH"]),
            se=cells["SE"],
            p_cond=cells["P_COND"],
            p_support=cells["P_SUPPORT"],
            supported=bool(cells["SUPPORTED"]),
            prior_snp=snp.name if row in prior_rows else proxy_for,
        )


def _weakness(selection: SelectedSnp) -> tuple[bool, float, int]:
    p = math.inf if math.isnan(selection.p_support) else selection.p_support
    return not selection.supported, p, selection.snp.row
