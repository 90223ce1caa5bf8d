"""What can become of a row that is looked up in a cohort."""

from enum import IntEnum


class Status(IntEnum):
    """The names are the STATUS column of alignment.tsv."""

    SAME = 0
    SWAPPED = 1
    OTHER_STRAND = 2
    OTHER_STRAND_SWAPPED = 3
    PALINDROMIC_SETTLED = 4
    PALINDROMIC_UNSETTLED = 5
    ALLELES_UNCHECKED = 6
    PROXY = 7
    NOT_IN_COHORT = 8
    BUILD_UNCONFIRMED = 9
    ALLELE_MISMATCH = 10
    AMBIGUOUS = 11
    FAILED_QC = 12
    DUPLICATE = 13
    NOT_IN_ALL_SOURCES = 14
    NO_EFFECT = 15
    STRAND_UNKNOWN = 16
    NOT_HARMONISED = 17
    LOW_CONFIDENCE = 18
    NOT_ADDITIVE = 19
    ADDED_TO_PROXY = 20
    CONTRADICTS_NEIGHBOURS = 21

    @property
    def used(self) -> bool:
        """Whether a row with this status is in the prior."""
        return self <= Status.PROXY


MEANINGS = {
    Status.SAME: "matched; the effect allele is the cohort's A1",
    Status.SWAPPED: "matched; the effect allele is the cohort's A2",
    Status.OTHER_STRAND: "matched on the other strand",
    Status.OTHER_STRAND_SWAPPED: "matched on the other strand, with the alleles swapped",
    Status.PALINDROMIC_SETTLED: "matched; an A/T or C/G SNP, settled by frequency or strand",
    Status.PALINDROMIC_UNSETTLED: "matched without an effect; an A/T or C/G SNP of unknown strand",
    Status.ALLELES_UNCHECKED: "matched without an effect; there are no alleles to compare",
    Status.PROXY: "passed to a SNP that is in LD with it in the reference panel",
    Status.NOT_IN_COHORT: "not among the cohort's variants",
    Status.BUILD_UNCONFIRMED: "no ID in common, and positions not shown to be on the same build",
    Status.ALLELE_MISMATCH: "in the cohort with other alleles",
    Status.AMBIGUOUS: "fits several different variants of the cohort",
    Status.FAILED_QC: "in the cohort, but removed by QC",
    Status.DUPLICATE: "another row of this source gives the same variant",
    Status.ADDED_TO_PROXY: "its weight is added to that of another row, which has the same proxy",
    Status.CONTRADICTS_NEIGHBOURS: "its sign contradicts those of the SNPs in close LD with it",
    Status.NOT_IN_ALL_SOURCES: "absent or not significant in another source",
    Status.NO_EFFECT: "has no effect size, or no allele that it belongs to",
    Status.STRAND_UNKNOWN: "an A/T or C/G SNP whose effect could have either sign",
    Status.NOT_HARMONISED: "the GWAS Catalog could not harmonise it",
    Status.LOW_CONFIDENCE: "the source marks it as of low confidence",
    Status.NOT_ADDITIVE: "its weights are not additive, as for a dominant or recessive term",
}
