import gzip

import pytest

from kiqr_core.errors import InputError
from kiqr_core.formats.annotation.genes import read_genes

# The same three genes in each dialect: ALPHA on 1:101-200, BETA on 1:181-500, GAMMA on X:11-20.
DIALECTS = {
    "bed": "track name=genes\nchr1\t100\t200\tALPHA\nchr1\t180\t500\tBETA\nchrX\t10\t20\tGAMMA\n",
    "bed12": "".join(
        f"{chrom}\t{start}\t{end}\t{name}\t0\t+\t{start}\t{end}\t0\t1\t{end - start},\t0,\n"
        for chrom, start, end, name in [
            ("1", 100, 200, "ALPHA"),
            ("1", 100, 190, "ALPHA"),
            ("1", 180, 500, "BETA"),
            ("X", 10, 20, "GAMMA"),
        ]
    ),
    "spaced bed from R": "chrom start end name\r\n01 1e+02 200 ALPHA\r\n1 180 500 BETA\r\n"
    "\r\n23 10 20 GAMMA",
    "gencode gtf": "##provider: GENCODE\n"
    'chr1\tHAVANA\tgene\t101\t200\t.\t+\t.\tgene_id "G1"; level 2; gene_name "ALPHA";\n'
    'chr1\tHAVANA\texon\t1\t90\t.\t+\t.\tgene_id "G9"; gene_name "NOT_A_GENE";\n'
    'chr1\tHAVANA\tgene\t181\t500\t.\t-\t.\tgene_id "G2"; note "a;b=c"; gene_name "BETA";\n'
    'chrX\tHAVANA\tgene\t11\t20\t.\t+\t.\tgene_id "GAMMA";\n',
    "ucsc gtf without genes": "".join(
        f'{chrom}\t.\texon\t{start}\t{end}\t.\t+\t.\tgene_id "{name}"; transcript_id "{name}.1";\n'
        for chrom, start, end, name in [
            ("chr1", 101, 110, "ALPHA"),
            ("chr1", 490, 500, "BETA"),
            ("chr1", 195, 200, "ALPHA"),
            ("chr1", 181, 183, "BETA"),
            ("chrX", 11, 20, "GAMMA"),
        ]
    ),
    "ensembl gff3": "##gff-version 3\n"
    "1\tGRCh38\tchromosome\t1\t9000\t.\t.\t.\tID=chromosome:1\n"
    "1\tensembl\tgene\t101\t200\t.\t+\t.\tID=gene:G1;Name=%41LPHA;gene_id=G1\n###\n"
    "1\tensembl\tmRNA\t101\t200\t.\t+\t.\tID=t1;Parent=gene:G1;Name=ALPHA-201\n"
    "1\tensembl\tncRNA_gene\t181\t500\t.\t-\t.\tID=gene:G2;Name=BETA\n"
    "X\tensembl\tpseudogene\t11\t20\t.\t+\t.\tID=GAMMA\n##FASTA\n>1\nACGT\n",
    "refseq gff3": "NC_000001.11\tBest RefSeq\tgene\t101\t200\t.\t+\t.\tID=gene-A;Name=ALPHA\n"
    "NC_000001.11\tBest RefSeq\tgene\t181\t500\t.\t+\t.\tID=gene-B;Name=BETA\n"
    "NC_000023.10\tBest RefSeq\tgene\t11\t20\t.\t+\t.\tID=gene-G;gene=GAMMA\n",
    "gff3 of another species, with sequences": "".join(
        f"{accession}\t.\t{kind}\t{start}\t{end}\t.\t+\t.\t{attributes}\n"
        for accession, kind, start, end, attributes in [
            ("NC_037328.1", "region", 1, 9000, "ID=r1;chromosome=1;genome=chromosome"),
            ("NC_037328.1", "gene", 101, 200, "locus_tag=ALPHA"),
            ("NC_037328.1", "gene", 181, 500, "ID=gene2;locus_tag=BETA"),
            ("NW_1.1", "region", 1, 9000, "ID=r2;chromosome=1;genome=genomic"),
            ("NW_1.1", "gene", 1, 900, "locus_tag=UNPLACED"),
            ("X", "gene", 11, 20, "locus_tag=g3;Name=GAMMA"),
        ]
    )
    + ">1\nACGT\n",
}
SPANS = [("ALPHA", "chr1", 100, 200), ("BETA", "chr1", 180, 500), ("GAMMA", "chrX", 10, 20)]
GENE_PRED = "{1} + {2} {3} {2} {3} 1 {2}, {3},"
for table, (header, row) in {
    "refGene": ("", f"585 NM_1 {GENE_PRED} 0 {{0}} cmpl cmpl 0,"),
    "refGene without bins": ("#name chrom\n", f"NM_1 {GENE_PRED} 0 {{0}} cmpl cmpl 0,"),
    "refFlat": ("geneName name chrom strand txStart\n", f"{{0}} NM_1 {GENE_PRED}"),
    "knownGene": ("", f"{{0}} {GENE_PRED} P1 uc1"),
}.items():
    rows = "".join(row.format(*span) + "\n" for span in SPANS)
    DIALECTS[table] = (header + rows).replace(" ", "\t")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_genes_to_the_base(tmp_path, dialect, pack):
    path = tmp_path / "genes"
    path.write_bytes(pack(DIALECTS[dialect].encode()))
    genes = read_genes(path)
    assert genes.nearest("1", 100) == (("ALPHA",), 1)
    assert genes.nearest("1", 101) == (("ALPHA",), 0)
    assert genes.nearest("1", 150) == (("ALPHA",), 0)
    assert genes.nearest("1", 200) == (("ALPHA", "BETA"), 0)
    assert genes.nearest("1", 201) == (("BETA",), 0)
    assert genes.nearest("1", 501) == (("BETA",), 1)
    assert genes.nearest("X", 1020) == (("GAMMA",), 1000)
    assert {genes.nearest(name, 15) for name in ("XY", "PAR1", "PAR2")} == {(("GAMMA",), 0)}
    assert genes.nearest("2", 150) is None
    assert genes.nearest("1", 0) is None


def test_a_long_gene_is_found_behind_shorter_ones(tmp_path):
    path = tmp_path / "genes.bed"
    path.write_text("1\t5000\t5100\tSHORT\n1\t0\t9000\tLONG\n")
    assert read_genes(path).nearest("1", 5200) == (("LONG",), 0)


def test_chromosome_23_is_x_only_in_people(tmp_path):
    path = tmp_path / "genes.bed"
    path.write_text("chr23\t0\t10\tBOLA\n")
    assert list(read_genes(path).by_chromosome) == ["X"]
    assert list(read_genes(path, autosomes=29).by_chromosome) == ["23"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("# nothing\n", "no genes found"),
        ("1\t10\t20\n", "line 1: expected a chromosome, start, end and gene name"),
        ("1\t10\t20\tA\n\n1\t30\t20\tB\n", "line 3: '30' to '20' is not a range"),
        ("1\t10\t20\tA\n1\tten\t20\tB\n", "line 2: 'ten' to '20' is not a range"),
        ("1\t10\tinf\tA\n", "line 1: '10' to 'inf' is not a range"),
        ("1\t.\tgene\t1\t9\t.\t+\t.\tName=A\n1\t.\tgene\t1\n", "line 2: 4 columns where"),
        ("1\t.\tgene\t1\t9\t.\t+\t.\t.\n", "line 1: the gene has no name"),
        ("NM_1\tchr1\t+\t1\t9\nNM_2\tchr1\n", "line 2: expected a name, chromosome, strand"),
        ("1\t.\trepeat\t1\t9\t.\t+\t.\tName=Alu\n", "no genes found"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_line(tmp_path, text, complaint):
    path = tmp_path / "genes.txt"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"genes\.txt.*{complaint}"):
        read_genes(path)
