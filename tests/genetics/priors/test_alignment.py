import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from kiqr_core.formats.variants import Variants
from kiqr_core.genetics.priors.alignment import MEANINGS, Status, match_variants
from kiqr_core.genetics.priors.alignment.build import _at_least

COMPLEMENT = str.maketrans("ACGT", "TGCA")
# Transitions are two thirds of real SNPs, which is what makes alleles match by chance.
SNP_ALLELES = ["AG", "GA", "CT", "TC"] * 2 + ["AC", "GT", "AT", "CG"]


def variants(*rows):
    """From rows written `chrom pos id a1 a2`, with `?` for nothing."""
    chrom, pos, *text = zip(*(row.replace("?", "").split(" ") for row in rows), strict=True)
    return Variants.from_lists(chrom, list(map(int, pos)), *text)


def outcome(match):
    statuses = (Status(status).name for status in match.status)
    return list(zip(match.index, match.sign, statuses, strict=True))


def snps(positions, seed, ids=None):
    a1, a2 = zip(*np.random.default_rng(seed).choice(SNP_ALLELES, len(positions)), strict=True)
    return Variants.from_lists(["1"] * len(a1), positions, ids or ["."] * len(a1), a1, a2)


def array_positions(count, span, seed):
    return 1 + np.sort(np.random.default_rng(seed).choice(span, count, replace=False))


@pytest.mark.parametrize(
    ("wanted", "cohort", "sign", "status"),
    [
        ("A G", "A G", 1, "SAME"),
        ("g a", "A G", -1, "SWAPPED"),
        ("T C", "a g", 1, "OTHER_STRAND"),
        ("C T", "A G", -1, "OTHER_STRAND_SWAPPED"),
        ("A C", "A G", 0, "ALLELE_MISMATCH"),
        ("A T", "A T", 0, "PALINDROMIC_UNSETTLED"),
        ("C G", "A T", 0, "ALLELE_MISMATCH"),
        ("G ?", "A G", -1, "SWAPPED"),
        ("T ?", "A G", 0, "ALLELE_MISMATCH"),
        ("C ?", "C G", 0, "PALINDROMIC_UNSETTLED"),
        ("? ?", "A G", 0, "ALLELES_UNCHECKED"),
        ("A G", "0 A", -1, "SWAPPED"),
        ("CA C", "C CA", -1, "SWAPPED"),
        ("GT G", "CA C", 0, "ALLELE_MISMATCH"),
        ("D I", "C CA", 1, "SAME"),
        ("CA C", "D I", -1, "SWAPPED"),
        ("D I", "A G", 0, "ALLELE_MISMATCH"),
        ("2 1", "1 2", -1, "SWAPPED"),
        ("T B", "A B", 0, "ALLELE_MISMATCH"),
        ("A A", "A G", 0, "ALLELE_MISMATCH"),
    ],
)
def test_alleles(wanted, cohort, sign, status):
    match = match_variants(variants(f"1 5 rs1 {wanted}"), variants(f"1 5 rs1 {cohort}"))
    assert outcome(match) == [(-1 if status == "ALLELE_MISMATCH" else 0, sign, status)]


@pytest.mark.parametrize(
    ("wanted", "cohort", "sign"),
    [
        (0.2, 0.25, 1),
        (0.8, 0.25, -1),
        (0.45, 0.3, 0),
        (0.3, 0.55, 0),
        (0.02, 0.35, 0),
        (np.nan, 0.1, 0),
    ],
)
def test_only_frequency_settles_a_palindromic_snp(wanted, cohort, sign):
    snp = variants("1 5 rs1 A T")
    status = "PALINDROMIC_SETTLED" if sign else "PALINDROMIC_UNSETTLED"
    match = match_variants(snp, snp, np.array([wanted]), np.array([cohort]))
    assert outcome(match) == [(0, sign, status)]


@given(
    st.lists(st.tuples(st.booleans(), st.booleans()), min_size=30, max_size=30),
    st.integers(0, 99),
    st.booleans(),
)
def test_swapping_alleles_or_strands_changes_only_the_sign(changes, seed, named):
    ids = [f"rs{n}" for n in range(30)] if named else None
    cohort = snps(array_positions(30, 10**6, seed), seed, ids)
    freq = np.random.default_rng(seed).integers(1, 20, 30) / 20
    swap = np.array([swap for swap, _ in changes])
    pairs = [
        (a1 + a2)[:: -1 if swapped else 1].translate(COMPLEMENT if flipped else {})
        for a1, a2, (swapped, flipped) in zip(
            cohort.a1.to_pylist(), cohort.a2.to_pylist(), changes, strict=True
        )
    ]
    changed = Variants.from_lists(
        ["1"] * 30, cohort.pos, cohort.id.to_pylist(), *zip(*pairs, strict=True)
    )
    before = match_variants(cohort, cohort, freq, freq, least_for_strand=31)
    after = match_variants(
        changed, cohort, np.where(swap, 1 - freq, freq), freq, least_for_strand=31
    )
    assert list(after.index) == list(before.index) == list(range(30))
    assert list(after.sign) == list(np.where(swap, -before.sign, before.sign))
    assert set(before.sign) <= {0, 1}


@pytest.mark.parametrize("name", ["rs1:A:G", "RS1", "rs1_A", "rs7,rs1", "rs1;rs8"])
def test_an_rsid_is_found_inside_a_longer_id_on_either_side(name):
    plain, long = variants("0 0 rs10 A G", "0 0 rs1 A G"), variants(f"0 0 {name} A G")
    assert list(match_variants(long, plain).index) == [1]
    assert list(match_variants(plain, long).index) == [-1, 0]


def test_repeated_and_missing_ids_never_land_on_the_wrong_variant():
    cohort = variants(
        *("1 100 dup A G", "1 900 dup A G", "2 100 dup C A"),
        *("1 300 . A G", "1 400 . C T", "1 500 rs5 A G"),
    )
    wanted = variants(
        *("1 900 dup G A", "0 0 dup A G", "0 0 dup C A", "2 100 dup A G"),
        *("1 400 . T C", "0 0 . A G", "1 500 rs5 A G"),
    )
    assert outcome(match_variants(wanted, cohort)) == [
        (1, -1, "SWAPPED"),
        (-1, 0, "AMBIGUOUS"),
        (2, 1, "SAME"),
        (-1, 0, "ALLELE_MISMATCH"),
        (4, -1, "SWAPPED"),
        (-1, 0, "NOT_IN_COHORT"),
        (5, 1, "SAME"),
    ]


def test_alleles_tell_the_variants_of_one_site_apart():
    cohort = variants("1 5 rs1 C A", "1 5 rs1 G A", "1 5 . AT A")
    wanted = variants("1 5 rs1 A G", "1 5 rs1 C A", "1 5 rs1 AT A", "1 5 rs1 A ?", "1 5 rs1 T A")
    match = match_variants(wanted, cohort)
    assert list(match.index) == [1, 0, 2, -1, -1]
    assert list(match.status[3:]) == [Status.AMBIGUOUS, Status.ALLELE_MISMATCH]


@pytest.mark.parametrize("key", ["0 0 rs1", "1 5 ?"])
def test_each_alt_allele_of_a_split_variant_is_found_by_its_alleles(key):
    cohort = variants("1 5 rs1 C A", "1 5 rs1 G A", "1 5 rs1 AT A", "1 9 rs2 C T")
    rows = (f"{key} {alleles}" for alleles in ("G A", "A C", "AT A", "C G", "G ?", "C T"))
    assert outcome(match_variants(variants(*rows, "1 9 rs2 C T"), cohort))[:-1] == [
        (1, 1, "SAME"),
        (0, -1, "SWAPPED"),
        (2, 1, "SAME"),
        (-1, 0, "ALLELE_MISMATCH"),
        (1, 1, "SAME"),
        (1, 1, "OTHER_STRAND"),
    ]


def test_the_order_of_the_snps_alleles_tells_an_insertion_from_a_deletion():
    cohort = variants("1 5 . AT A", "1 5 . A AT", "1 9 . C T")
    assert match_variants(variants("1 5 . A AT", "1 9 . C T"), cohort).index[0] == 1
    assert match_variants(variants("1 5 . A AT", "1 9 . T C"), cohort).index[0] == 0


def test_an_insertion_and_a_deletion_at_one_site_are_not_confused():
    cohort = variants("1 5 . AT A", "1 5 . A AT")
    assert outcome(match_variants(variants("1 5 . AT A"), cohort)) == [(-1, 0, "AMBIGUOUS")]


def test_of_a_variant_typed_twice_the_preferred_copy_is_taken():
    cohort, wanted = variants("1 5 rs1 A G", "1 5 rs1 G A"), variants("1 5 rs1 A G")
    assert outcome(match_variants(wanted, cohort)) == [(0, 1, "SAME")]
    second = match_variants(wanted, cohort, preferred=np.array([False, True]))
    assert outcome(second) == [(1, -1, "SWAPPED")]


def test_on_another_build_only_ids_match():
    cohort = variants("1 100 rs1 A G", "1 200 rs2 A G", "1 300 rs3 A G")
    wanted = variants("1 200 rs1 A G", "1 300 rs2 A G", "1 100 rs9 A G", "1 300 ? A G")
    match = match_variants(wanted, cohort)
    assert list(match.index) == [0, 1, -1, -1]
    assert list(match.status[2:]) == [Status.NOT_IN_COHORT, Status.BUILD_UNCONFIRMED]
    assert not match.build.same


def test_shared_ids_vouch_for_the_positions_of_the_rest():
    cohort = variants("X 100 rs1 A G", "XY 200 AX-2 A G")
    match = match_variants(variants("23 100 rs1 A G", "chrX 200 rs2 G A"), cohort)
    assert (list(match.index), list(match.by_position)) == ([0, 1], [False, True])


def test_a_few_hits_on_a_sparse_array_establish_the_build():
    cohort = snps(array_positions(20_000, 10**8, 1), 1)
    wanted = Variants.concatenate([cohort.take([5, 900, 7000]), snps(np.arange(1, 40), 2)])
    assert list(match_variants(wanted, cohort).index[:4]) == [5, 900, 7000, -1]


@pytest.mark.parametrize(("rows", "span"), [(300, 10**7), (3000, 10**7), (20_000, 10**6)])
def test_chance_coincidences_across_builds_are_not_matches(rows, span):
    cohort = snps(array_positions(20_000, span, 0), 0)
    matches = [
        match_variants(snps(array_positions(rows, span, seed), seed), cohort)
        for seed in range(1, 21)
    ]
    assert sum(match.build.agreeing for match in matches) > 0
    assert all((match.status == Status.BUILD_UNCONFIRMED).all() for match in matches)


def test_ids_that_are_positions_do_not_vouch_for_the_build():
    sides = [array_positions(5000, 10**6, seed) for seed in (1, 2)]
    wanted, cohort = (snps(pos, pos[0], [f"1:{p}" for p in pos]) for pos in sides)
    match = match_variants(wanted, cohort)
    assert match.build.agreeing > 0
    assert (match.index == -1).all()


def test_ids_that_kept_their_old_positions_match_in_a_lifted_cohort():
    pos = array_positions(50, 10**6, 1)
    ids = [f"1:{p}" for p in pos]
    assert list(match_variants(snps(pos, 1, ids), snps(pos + 77, 1, ids)).index) == [*range(50)]


@pytest.mark.parametrize(
    ("count", "trials", "chance"),
    [(0, 5, 0.1), (1, 1, 0.3), (5, 5, 0.5), (3, 900, 1e-4), (10_100, 10**5, 0.1)],
)
def test_the_binomial_tail_agrees_with_scipy(count, trials, chance):
    assert _at_least(count, trials, chance) == pytest.approx(
        binom.sf(count - 1, trials, chance), abs=1e-6
    )


def test_every_status_has_a_meaning():
    assert MEANINGS.keys() == set(Status)
