import numpy as np
import pandas as pd
from support.filesets import random_dosages, write_bed
from support.peers import plink2

from kiqr_core.genetics.loci.linkage import group_by_ld
from kiqr_core.genotypes.ld import nearby, r_squared
from kiqr_core.genotypes.view import open_genotypes

WINDOW_BP = 1_000_000


def test_r_squared_is_that_of_the_people_called_at_both_snps(tmp_path):
    dosages = random_dosages(30, 201, missing=0.2)
    dosages[5, :150], dosages[6], dosages[7] = dosages[0, :150], 1, np.nan
    genotypes = open_genotypes([write_bed(tmp_path / "x", dosages)])
    others = np.random.default_rng(0).permutation(30)
    expected = pd.DataFrame(dosages.T).corr()[0].fillna(0).to_numpy() ** 2
    np.testing.assert_allclose(r_squared(genotypes, 0, others), expected[others], atol=1e-12)


def test_a_locus_needs_both_ld_and_nearness(tmp_path):
    a, b = random_dosages(2, 400)
    dosages = [a, b, 2 - a, np.ones(400), a, a]
    chrom, pos = [1, 1, 1, 1, 1, 2], [WINDOW_BP + 5, WINDOW_BP, 5, 6, 4, WINDOW_BP]
    genotypes = open_genotypes([write_bed(tmp_path / "x", dosages, chrom=chrom, pos=pos)])
    loci = group_by_ld(genotypes, np.array([0, 5, 4, 3, 2, 1]), WINDOW_BP)
    assert [locus.tolist() for locus in loci] == [[0, 2], [5], [4], [3], [1]]
    assert nearby(genotypes.variants, 0, WINDOW_BP).tolist() == [0, 1, 2, 3]


def test_each_lead_takes_exactly_its_free_neighbours_in_ld_on_real_genotypes(eur, tmp_path):
    genotypes = open_genotypes([eur])
    ids = genotypes.variants.id.to_pylist()
    ranked = np.random.default_rng(1).permutation(np.arange(3000, 3300))
    (tmp_path / "snps").write_text("\n".join(ids[row] for row in ranked))
    plink2("--bfile", eur, "--extract", tmp_path / "snps", "--export", "A", "--out", tmp_path / "a")
    table = pd.read_csv(tmp_path / "a.raw", sep="\t").iloc[:, 6:]
    r2 = table.set_axis(range(3000, 3300), axis=1).corr() ** 2
    pos = genotypes.variants.pos

    loci = group_by_ld(genotypes, ranked, WINDOW_BP)
    assert sorted(np.concatenate(loci)) == sorted(ranked)
    assert 20 < len(loci) < 280
    for number, (lead, *members) in enumerate(loci):
        later = [row for locus in loci[number:] for row in locus if row != lead]
        linked = [row for row in later if r2[lead][row] >= 0.2 and abs(pos[row] - pos[lead]) <= 1e6]
        assert linked == members
