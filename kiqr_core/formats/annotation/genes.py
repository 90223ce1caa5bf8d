"""Gene annotations in BED, GTF, GFF3 or UCSC's gene tables, told apart by their content."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.chromosomes import HUMAN_AUTOSOMES, assembled_on, normalise
from kiqr_core.formats.text.opening import read_lines

_NAME_KEYS = ("gene_name", "Name", "gene", "gene_symbol", "locus_tag", "gene_id", "ID")
_TRANSCRIPT_FEATURES = ("transcript", "mRNA", "exon", "CDS")
_GTF_ATTRIBUTE = re.compile(r'(\w+)\s+(?:"([^"]*)"|([^;\s]+))')
_GFF3_ATTRIBUTES = re.compile(r"\s*[\w.-]+=")
_STRANDS = ("+", "-")
_UCSC_NAME2 = 9  # columns after the strand
_BED_PREAMBLE = re.compile(r"(track|browser)\s")
# RefSeq's annotations name the human chromosomes by accession.
_REFSEQ = {f"NC_{number:06}": str(number) for number in range(1, 23)}
_REFSEQ |= {"NC_000023": "X", "NC_000024": "Y", "NC_012920": "MT"}

_Records = Iterator[tuple[int, str]]


class Gene(NamedTuple):
    """`start` and `end` are the first and last base, counted from 1 as in a .bim."""

    chrom: str
    start: int
    end: int
    name: str


class Nearest(NamedTuple):
    names: tuple[str, ...]
    distance: int


@dataclass(frozen=True)
class Genes:
    by_chromosome: dict[str, list[Gene]]

    def on(self, chrom: str) -> list[Gene]:
        return self.by_chromosome.get(assembled_on(chrom), [])

    def nearest(self, chrom: str, pos: int) -> Nearest | None:
        """Every gene that covers the position, or else the closest; None with none to choose."""
        genes = self.on(chrom)
        if not genes or pos <= 0:  # position 0 means unplaced
            return None
        distances = np.array([max(gene.start - pos, pos - gene.end, 0) for gene in genes])
        least = int(distances.min())
        names = (genes[row].name for row in np.flatnonzero(distances == least))
        return Nearest(tuple(dict.fromkeys(names)), least)


def read_genes(path: Path, autosomes: int | None = HUMAN_AUTOSOMES) -> Genes:
    """`autosomes` is the species' number of them, which decides whether 23 means X."""
    by_spelling = defaultdict(list)
    for gene in _parse(path):
        by_spelling[gene.chrom].append(gene)
    if not by_spelling:
        raise InputError(
            f"{path}: no genes found. Give a BED file with names in column 4, or a GTF or GFF3 "
            "file with gene or transcript features."
        )
    by_chromosome: dict[str, list[Gene]] = {}
    for spelling, genes in by_spelling.items():
        chrom = _REFSEQ.get(spelling.partition(".")[0]) or normalise(spelling, autosomes)
        by_chromosome.setdefault(assembled_on(chrom), []).extend(genes)
    return Genes(by_chromosome)


def _parse(path: Path) -> list[Gene]:
    records = _records(path)
    first = next(records, None)
    if first is None:
        return []
    words = first[1].lower().split()
    if words[0] in ("chr", "chrom", "chromosome") or "txstart" in words:
        first = next(records, None)
        if first is None:
            return []
    fields, records = _fields(first[1]), chain([first], records)
    # The strand comes before the span in UCSC's tables alone.
    for strand in range(2, min(len(fields) - 2, 4)):
        if fields[strand] in _STRANDS and not fields[strand - 2].isdecimal():
            return list(_parse_ucsc(path, records, strand))
    if len(fields) >= 8 and fields[3].isdecimal() and not fields[2].isdecimal():
        return _parse_gff(path, records)
    return list(_parse_bed(path, records))


def _fields(line: str) -> list[str]:
    return [field.strip() for field in line.split("\t" if "\t" in line else None)]


def _records(path: Path) -> _Records:
    for number, line in enumerate(read_lines(path), start=1):
        if line.startswith(("##FASTA", ">")):  # in GFF3, either one starts the sequences
            return
        if line.strip() and line[0] != "#" and not _BED_PREAMBLE.match(line):
            yield number, line


def _parse_bed(path: Path, records: _Records) -> Iterator[Gene]:
    for number, line in records:
        fields = _fields(line)
        if len(fields) < 4 or not fields[3]:
            raise InputError(
                f"{path}, line {number}: expected a chromosome, start, end and gene name. "
                "Give a BED file with names in column 4, or a GTF or GFF3 file."
            )
        start, end = _span(path, number, fields[1], fields[2])
        yield Gene(fields[0], start + 1, end, fields[3])  # BED counts from 0 and excludes its end


def _parse_ucsc(path: Path, records: _Records, strand: int) -> Iterator[Gene]:
    """genePred, as in refGene and refFlat: a row for each transcript, counted as in BED."""
    for number, line in records:
        fields = _fields(line)
        if len(fields) < strand + 3 or fields[strand] not in _STRANDS:
            raise InputError(
                f"{path}, line {number}: expected a name, chromosome, strand, start and end, as "
                "in the UCSC table's first row. Mend the line, or download the file again."
            )
        transcript, chrom, _, *span = fields[strand - 2 : strand + 3]
        start, end = _span(path, number, *span)
        if len(fields) > strand + _UCSC_NAME2 + 1:  # knownGene ends here, with other columns
            symbol = fields[strand + _UCSC_NAME2]
        else:
            symbol = "" if fields[0].isdecimal() else fields[0]  # refFlat's; a number is the bin
        yield Gene(chrom, start + 1, end, symbol or transcript)


def _parse_gff(path: Path, records: _Records) -> list[Gene]:
    """Gene features; or, in a file without any (UCSC's GTFs), the span of each transcript."""
    genes: list[Gene] = []
    transcripts: dict[tuple[str, str], Gene] = {}
    chromosomes: dict[str, str] = {}  # NCBI names them by accession, and says which each is
    for number, line in records:
        fields = line.split("\t", 8)
        if len(fields) < 9:
            raise InputError(
                f"{path}, line {number}: {len(fields)} columns where GTF and GFF3 have 9, "
                "separated by tabs. Mend the line, or download the file again."
            )
        if fields[2] == "region" and "genome=chromosome" in fields[8]:
            chromosomes[fields[0]] = _attributes(fields[8]).get("chromosome", fields[0])
        is_gene = fields[2].endswith("gene")  # also ncRNA_gene and pseudogene
        if not is_gene and (genes or fields[2] not in _TRANSCRIPT_FEATURES):
            continue
        attributes = _attributes(fields[8])
        name = next((attributes[key] for key in _NAME_KEYS if attributes.get(key)), None)
        if name is None:
            if not is_gene:
                continue
            raise InputError(
                f"{path}, line {number}: the gene has no name. "
                f"Give it one of the attributes {', '.join(_NAME_KEYS)}."
            )
        chrom = chromosomes.get(fields[0], fields[0])
        gene = Gene(chrom, *_span(path, number, fields[3], fields[4]), name)
        if is_gene:
            genes.append(gene)
        else:
            key = (gene.chrom, attributes.get("transcript_id", name))
            seen = transcripts.get(key, gene)
            start, end = min(seen.start, gene.start), max(seen.end, gene.end)
            transcripts[key] = seen._replace(start=start, end=end)
    return genes or list(transcripts.values())


def _attributes(text: str) -> dict[str, str]:
    if _GFF3_ATTRIBUTES.match(text):
        pairs = (item.partition("=") for item in text.split(";"))
        return {key.strip(): unquote(value).strip() for key, _, value in pairs}
    return {key: quoted or bare for key, quoted, bare in _GTF_ATTRIBUTE.findall(text)}


def _span(path: Path, number: int, start: str, end: str) -> tuple[int, int]:
    try:
        first, last = float(start), float(end)  # R writes 100000 as 1e+05
    except ValueError:
        first = last = -1.0
    if not (0 <= first <= last < 2**53 and first.is_integer() and last.is_integer()):
        raise InputError(
            f"{path}, line {number}: {start[:30]!r} to {end[:30]!r} is not a range of bases. "
            "Start and end must be whole numbers, the start first: columns 2 and 3 of a BED "
            "file, 4 and 5 of a GTF or GFF3 file."
        )
    return int(first), int(last)
