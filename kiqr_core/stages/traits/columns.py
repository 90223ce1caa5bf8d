"""Which columns of the phenotype table are the traits, and reading them a group at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.people.table import find_name, read_sample_table
from kiqr_core.stages.qc.stage import Cohort

_CELLS_AT_ONCE = 2_000_000  # about 130 MB, as text


@dataclass(frozen=True)
class TraitColumns:
    offered: list[str]  # every column that is not an ID
    traits: list[str]
    problems: dict[str, str]  # of those traits that cannot be read


def read_header(
    path: Path, cohort: Cohort, wanted: Sequence[str], covariates: set[str]
) -> TraitColumns:
    offered: list[str] = []
    everything = tuple(wanted) == ("all",)

    def choose(names: list[str]) -> list[str]:
        offered[:] = names
        if everything:
            return [name for name, count in Counter(names).items() if count == 1][:1]
        return list(wanted)

    read_sample_table(path, cohort.everything.samples, choose)
    if not everything:
        traits = [find_name(path, offered, name) for name in wanted]
        return TraitColumns(offered, list(dict.fromkeys(traits)), {})
    counts = Counter(name for name in offered if name not in covariates)
    problems = {
        name: f"{path} has {count} columns of this name. Make them unique in the header."
        for name, count in counts.items()
        if count > 1
    }
    return TraitColumns(offered, list(counts), problems)


def in_groups(names: Sequence[str], cohort: Cohort) -> Iterator[Sequence[str]]:
    size = max(_CELLS_AT_ONCE // cohort.everything.n_samples, 16)
    return (names[start : start + size] for start in range(0, len(names), size))


def read_columns(path: Path, cohort: Cohort, names: Sequence[str]) -> list[Column]:
    table = read_sample_table(path, cohort.everything.samples, lambda offered: names)
    return [column.take(cohort.genotypes.sample_index) for column in table.columns]
