"""Aligning large summary statistics and score files, beside `gzip -dc` on the same file."""

import argparse
import gzip
import json
from pathlib import Path

import numpy as np

from benchmarks.harness import (
    USAGE_COLUMNS,
    Checks,
    kiqr,
    machine,
    measure,
    note,
    print_table,
    require,
    simulated,
    workspace,
)

BLOCK_ROWS = 100_000
SIGNIFICANT_SHARE = 0.01  # as in the largest studies of height
COHORT_SHARE = 0.05  # of a study's rows; the others are variants that the cohort lacks
LAYOUTS = {
    "GIANT (spaces, by rsID)": (
        "CHR POS SNP Tested_Allele Other_Allele Freq_Tested_Allele BETA SE P N INFO",
        "{chrom} {pos} {id}:{a2}:{a1} {a1} {a2} {f:.4f} {b:.4f} {se:.4f} {p:.4g} {n} {f:.6f}",
    ),
    "Neale (tabs, by position)": (
        "variant\tminor_allele\tminor_AF\tlow_confidence_variant\tn_complete_samples\tbeta\tse\tpval",
        "{chrom}:{pos}:{a2}:{a1}\t{a1}\t{f:.5e}\tfalse\t{n}\t{b:.5e}\t{se:.5e}\t{p:.5e}",
    ),
}
SCORE = (
    "rsID\tchr_name\tchr_position\teffect_allele\tother_allele\teffect_weight",
    "{id}\t{chrom}\t{pos}\t{a1}\t{a2}\t{b:.6e}",
)


class RowWriter:
    """Writes rows, of which some are the cohort's variants: each once, and with known alleles."""

    def __init__(self, passing: list[list[str]], template: str) -> None:
        self._rng = np.random.default_rng(1)
        self._unused = [passing[j] for j in self._rng.permutation(len(passing))]
        self._template = template + "\n"
        self.planted = 0

    def member(self, rows: int, largest_p: float, smallest_p: float) -> bytes:
        """One gzip member; the number of the cohort's variants in it is added to `planted`."""
        rng = self._rng
        count = min(len(self._unused), round(COHORT_SHARE * rows))
        variants = [self._unused.pop() for _ in range(count)]
        self.planted += count
        for number in rng.integers(10**9, 2 * 10**9, rows - count).tolist():
            variants.append([str(1 + number % 22), str(number // 4), f"rs{number}", "A", "G"])
        numbers = rng.uniform(
            (0, -0.1, 0.001, smallest_p), (0.5, 0.1, 0.02, largest_p), (rows, 4)
        ).tolist()
        text = "".join(
            self._template.format(
                chrom=chrom, pos=pos, id=id, a1=a1, a2=a2, f=f, b=b, se=se, p=p, n=int(1e6 * f)
            )
            for (chrom, pos, id, a1, a2), (f, b, se, p) in zip(variants, numbers, strict=True)
        )
        return gzip.compress(text.encode(), 6)


def write_study(
    path: Path, layout: tuple[str, str], rows: int, share: float, passing: list[list[str]]
) -> int:
    """Repeat one block of null rows between distinct significant ones; return the prior's size."""
    study, hits = RowWriter(passing, layout[1]), round(share * BLOCK_ROWS)
    null = study.member(BLOCK_ROWS - hits, 1, 1e-6)
    study.planted = 0
    with path.open("wb") as file:
        file.write(gzip.compress(f"{layout[0]}\n".encode()))
        for _ in range(rows // BLOCK_ROWS):
            file.write(null + study.member(hits, 4e-8, 1e-30))
    return study.planted


def passing_variants(run: Path) -> list[list[str]]:
    """Those that pass QC, without A/T and C/G SNPs, whose effects a score may not use."""
    with (run / "qc" / "variants.tsv").open() as file:
        rows = (line.split() for line in file)
        return [
            row[:5]
            for row in rows
            if row[8] == "PASS" and {row[3], row[4]} not in ({"A", "T"}, {"C", "G"})
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000_000, help="also run at a tenth of this")
    parser.add_argument("--variants", type=int, default=500_568)
    parser.add_argument("--work", type=Path, help="keep the simulated cohort here")
    arguments = parser.parse_args()
    cases = [
        (name, "--sumstats", layout, rows, SIGNIFICANT_SHARE)
        for name, layout in LAYOUTS.items()
        for rows in (arguments.rows // 10, arguments.rows)
    ]
    cases += [("PGS Catalog score", "--effects", SCORE, arguments.rows // n, 1) for n in (300, 30)]

    table, checks = [], Checks()
    with workspace(arguments.work) as work:
        run, path = work / "sumstats-run", work / "study.gz"
        kiqr("qc", "--bfile", simulated(work, 200, arguments.variants) / "cohort", "--out", run)
        passing = passing_variants(run)
        for name, flag, layout, wanted_rows, share in cases:
            rows = max(1, wanted_rows // BLOCK_ROWS) * BLOCK_ROWS
            note(f"{name}, {rows:,} rows")
            planted = write_study(path, layout, rows, share, passing)
            peer = measure(["sh", "-c", '"$0" -dc "$1" >/dev/null', require("gzip", "gzip"), path])
            ours = kiqr("prior", flag, path, "--out", run, "--threads", 1)
            ratio = f"{ours.wall / peer.wall:.2f}"
            table.append([name, f"{rows:,}", *ours.cells(), f"{peer.wall:.2f}", ratio])
            manifest = json.loads((run / "prior" / "manifest.json").read_text())
            (source,) = manifest["details"]["sources"]
            aside = source["statuses"].get("CONTRADICTS_NEIGHBOURS", 0)  # the signs are random
            found = source["rows"], manifest["counts"]["prior"] + aside
            claim = f"{name}: {rows:,} rows are read, and give the {planted:,} SNPs planted"
            checks.add(claim, "{:,} and {:,}".format(*found), found == (rows, planted))
        path.unlink()
    title = f"`kiqr prior` on gzipped files, {arguments.variants:,} variants ({machine(1)})"
    print_table(title, ["File", "Rows", *USAGE_COLUMNS, "`gzip -dc` (s)", "Ratio"], table)
    checks.finish()


if __name__ == "__main__":
    main()
