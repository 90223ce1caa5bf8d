"""Fuzz the sample-table reader for a bounded time: `python -m fuzz.tables --seconds 60`.

Each case writes a table with known values in a random style, and may then damage one person's
row or the packed bytes. An intact table must be read right. A damaged one may be refused, but
nobody else's values may change. Any other outcome is printed with the case's seed.
"""

import csv
import gzip
import io
import random
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

from fuzz.campaign import fuzz
from kiqr_core.errors import InputError
from kiqr_core.formats.people.table import read_numeric_column
from kiqr_core.formats.samples import Samples

ID_STYLES = ["{}", "{:04}", "NA{}", "ID{}", "{}e5", "é-{}", "sample_{}"]
ID_HEADERS = [
    ["FID", "IID"],
    ["#FID", "IID"],
    ["IID"],
    ["eid"],
    ["Sample ID"],
    ["patient"],
    ["code"],
]
TITLES = ["Baseline visit", "# ID is the study number", "BMI by ID, all sites; v2", "sep=;", ""]
NOTES = ["ID", "sample", "a b", "x,y", "x;y", 'say "hi"', "#1", "NA", "3", "two\nlines"]
JUNK = [*'"\t ,;#\n\r\0.-e1', "\ufeff", '""', "IID", "NA", "\u00a0", "\x85", "\x0c"]


def cohort(rng: random.Random) -> Samples:
    count, style = rng.choice([2, 3, 8, 70]), rng.choice(ID_STYLES)
    iid = [style.format(number) for number in rng.sample(range(1, 200), count)]
    fid = rng.choice([iid, ["0"] * count, [f"F{at // 3}" for at in range(count)]])
    return Samples(fid, iid, np.zeros(count, int), np.ones(count, bool), ["-9"] * count)


def table(
    rng: random.Random, samples: Samples, values: list[float], comma: bool
) -> list[list[str]]:
    """The header and then a row for each person, in their order."""
    ids, with_notes = rng.choice(ID_HEADERS), rng.random() < 0.5
    rows = [[*ids, *["note"] * with_notes, "BMI", "age"]]
    for fid, iid, value in zip(samples.fid, samples.iid, values, strict=True):
        number = f"{value}".replace(".", "," if comma else ".")
        note = [rng.choice(NOTES)] * with_notes
        rows.append([*[fid, iid][-len(ids) :], *note, number, str(rng.randint(18, 99))])
    if len(ids) == 1 and rng.random() < 0.3:
        rows = [[row[1].lstrip("#"), *row[2:], row[0]] for row in rows]  # or it is a comment
    if rng.random() < 0.2:
        rows = [["" if at == 0 else str(at), *row] for at, row in enumerate(rows)]
    return rows


def as_lines(rng: random.Random, rows: list[list[str]], separator: str) -> list[str]:
    quoting, lines = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), []
    for row in rows:
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=quoting).writerow(row)
        lines.append(text.getvalue().removesuffix("\r\n"))
    trailing = rng.choice(["", "", separator])
    return [line + trailing for line in lines]


def damage_line(rng: random.Random, line: str) -> str:
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(line))
        line = line[:at] + rng.choice([*JUNK, ""]) + line[at + rng.choice([0, 0, 1, 4]) :]
    return line


def damage_bytes(rng: random.Random, data: bytes) -> bytes:
    at = rng.randrange(4, len(data))
    return data[:at] + rng.choice([b"", rng.randbytes(1) + data[at + 1 :]])


def zipped(data: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.txt", data)
    return packed.getvalue()


def workbook(rows: list[list[str]]) -> bytes:
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(packed)
    return packed.getvalue()


def run_family_case(rng: random.Random, path: Path) -> str:
    """IIDs that number each family's members, among other columns of small numbers."""
    size, count = rng.choice([1, 1, 2, 4]), rng.choice([24, 120])
    fid = [str(700 + at // size) for at in range(count)]
    iid = [str(at % size + 1) for at in range(count)]
    values = np.array([round(rng.uniform(15, 50), 2) for _ in iid])
    columns = {"BMI": values.tolist()}
    if size > 1 or rng.random() < 0.5:
        columns[rng.choice(["IID", "member", "person"])] = iid
    for name in rng.sample(["stroke", "sex", "score"], rng.randint(0, 3)):
        low, high = rng.choice([(0, 1), (1, 2), (1, 5)])
        columns[name] = [rng.randint(low, high) for _ in iid]
    family = rng.choice(["FID", "Family", "code"])
    columns = {family: fid} | dict(rng.sample(sorted(columns.items()), len(columns)))
    rows = [list(columns), *rng.sample(list(zip(*columns.values(), strict=True)), count)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    samples = Samples(fid, iid, np.zeros(count, int), np.ones(count, bool), ["-9"] * count)
    try:
        found = read_numeric_column(path, samples, "BMI")
    except InputError:
        return "refused"
    np.testing.assert_array_equal(found, values)
    return "read"


def run_case(seed: int, path: Path) -> str:
    rng = random.Random(seed)
    if seed % 5 == 4:
        return run_family_case(rng, path)
    samples, separator = cohort(rng), rng.choice("\t ,;")
    values = [round(rng.uniform(-5, 50), 2) if rng.random() < 0.9 else np.nan for _ in samples.iid]
    rows = table(rng, samples, values, comma=rng.random() < 0.3)
    lines = as_lines(rng, rows, separator)
    harm = rng.choice(["none", "row", "row", "bytes"])
    trusted = np.ones(len(samples), bool)
    if harm == "row":
        victim = rng.randrange(len(samples))
        lines[victim + 1], trusted[victim] = damage_line(rng, lines[victim + 1]), False
    body = rng.sample(lines[1:], len(samples))
    text = rng.choice(["\n", "\r\n", "\r"]).join(
        [*rng.sample(TITLES, rng.randint(0, 2)), lines[0], *body]
    )
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    if harm != "row" and rng.random() < 0.05:
        data = workbook(rows)
    elif harm == "bytes" or rng.random() < 0.2:
        data = rng.choice([gzip.compress, zipped])(data)
    path.write_bytes(damage_bytes(rng, data) if harm == "bytes" else data)

    try:
        found = read_numeric_column(path, samples, "BMI")
    except InputError as error:
        ambiguous = not rows[0][0] and "both hold IDs" in str(error)  # row numbers that are IDs too
        if (harm == "none" and not ambiguous) or str(path) not in str(error):
            raise
        return "refused"
    np.testing.assert_array_equal(found[trusted], np.array(values)[trusted])
    return "read"


if __name__ == "__main__":
    fuzz(__doc__, run_case)
