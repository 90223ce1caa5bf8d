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
    NOT_IN_COHORT = 7
    BUILD_UNCONFIRMED = 8
    ALLELE_MISMATCH = 9
    AMBIGUOUS = 10
    FAILED_QC = 11
    DUPLICATE = 12
    NOT_IN_ALL_SOURCES = 13
    NO_EFFECT = 14
    STRAND_UNKNOWN = 15
    NOT_HARMONISED = 16
    LOW_CONFIDENCE = 17
    NOT_ADDITIVE = 18

    @property
    def used(self) -> bool:
        """Whether a row with this status is in the prior."""
        return self <= Status.ALLELES_UNCHECKED


MEANINGS = {
    Status.SAME: "matched; the effect allele is the cohort's A1",
    Status.SWAPPED: "matched; the effect allele is the cohort's A2",
    Status.OTHER_STRAND: "matched on the other strand",
    Status.OTHER_STRAND_SWAPPED: "matched on the other strand, with the alleles swapped",
    Status.PALINDROMIC_SETTLED: "matched; an A/T or C/G SNP, settled by frequency or strand",
    Status.PALINDROMIC_UNSETTLED: "matched without an effect; an A/T or C/G SNP of unknown strand",
    Status.ALLELES_UNCHECKED: "matched without an effect; there are no alleles to compare",
    Status.NOT_IN_COHORT: "not among the cohort's variants",
    Status.BUILD_UNCONFIRMED: "no ID in common, and positions not shown to be on the same build",
    Status.ALLELE_MISMATCH: "in the cohort with other alleles",
    Status.AMBIGUOUS: "fits several different variants of the cohort",
    Status.FAILED_QC: "in the cohort, but removed by QC",
    Status.DUPLICATE: "another row of this source gives the same variant",
    Status.NOT_IN_ALL_SOURCES: "absent or not significant in another source",
    Status.NO_EFFECT: "has no effect size, or no allele that it belongs to",
    Status.STRAND_UNKNOWN: "an A/T or C/G SNP whose effect could have either sign",
    Status.NOT_HARMONISED: "the GWAS Catalog could not harmonise it",
    Status.LOW_CONFIDENCE: "the source marks it as of low confidence",
    Status.NOT_ADDITIVE: "its weights are not additive, as for a dominant or recessive term",
}
