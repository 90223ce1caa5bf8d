"""One name for each chromosome, however a file or a user spells it."""

import re
from collections.abc import Iterable

from kiqr_core.errors import InputError

HUMAN_AUTOSOMES = 22
# PLINK numbers these on from the last autosome, so 23 is X in people and 30 is X in cattle.
NUMBERED_AFTER_AUTOSOMES = ("X", "Y", "XY", "MT", "PAR1", "PAR2")
PSEUDO_AUTOSOMAL = ("XY", "PAR1", "PAR2")
LONGEST_RANGE = 100_000

_ALIASES = {"M": "MT", "0M": "MT", "0X": "X", "0Y": "Y"}
_STANDARD = re.compile(
    r"(?:chr)?(?:(?P<number>[0-9]{1,9})(?:\.0)?|(?P<name>[0-9]+[a-z]|[xymzw]|xy|mt|par[12]))",
    re.IGNORECASE | re.ASCII,
)


def normalise(name: str, autosomes: int | None = HUMAN_AUTOSOMES) -> str:
    """Turn `chr01` into `1` and `23` into `X`; a contig keeps its name.

    With `autosomes=None` the species is unknown and every number stays a number.
    """
    match = _STANDARD.fullmatch(name)
    if match is None:
        return name
    if match["name"]:
        return _ALIASES.get(match["name"].upper(), match["name"].upper())
    number = int(match["number"])
    if autosomes is not None and 0 < number - autosomes <= len(NUMBERED_AFTER_AUTOSOMES):
        return NUMBERED_AFTER_AUTOSOMES[number - autosomes - 1]
    return str(number)


def assembled_on(name: str) -> str:
    """The chromosome along which a normalised name's positions are counted."""
    return "X" if name in PSEUDO_AUTOSOMAL else name


def number_of(name: str) -> int | None:
    """The number of a normalised name, if it is one."""
    return int(name) if re.fullmatch("[0-9]{1,9}", name) else None


def guess_autosomes(names: Iterable[str]) -> int | None:
    """22, unless a number is too high for a human chromosome."""
    highest = max((number_of(normalise(name, None)) or 0 for name in names), default=0)
    return HUMAN_AUTOSOMES if highest <= HUMAN_AUTOSOMES + len(NUMBERED_AFTER_AUTOSOMES) else None


def expand(item: str, autosomes: int | None = HUMAN_AUTOSOMES) -> list[str]:
    """The normalised names that one item of `--chr` stands for: a name, or a range like `1-22`."""
    ends = [_position(end, autosomes) for end in item.split("-")]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        return [normalise(item, autosomes)]
    if not 0 <= ends[1] - ends[0] <= LONGEST_RANGE:
        raise InputError(f"--chr {item} is not a range of chromosomes. Write it like 1-22.")
    return [normalise(str(number), autosomes) for number in range(ends[0], ends[1] + 1)]


def _position(name: str, autosomes: int | None) -> int | None:
    name = normalise(name, None)
    if autosomes is not None and name in NUMBERED_AFTER_AUTOSOMES:
        return autosomes + 1 + NUMBERED_AFTER_AUTOSOMES.index(name)
    return number_of(name)
