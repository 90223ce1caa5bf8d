"""Which column of a header plays which role: a known layout, amended by `--columns`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kiqr_core.errors import InputError
from kiqr_core.formats.sumstats.affixes import Affixed, analyses_in
from kiqr_core.formats.sumstats.layouts import (
    EFFECT_ROLES,
    FALLBACK_ROLES,
    LAYOUTS,
    P_SCALES,
    USER_ROLES,
    USUAL,
    Layout,
)
from kiqr_core.formats.sumstats.vocabulary import completed, kind_of, usual

EXAMPLE = "--columns id=SNP,effect_allele=A1,other_allele=A2,beta=B,p=PVAL"
_LOGARITHM = re.compile(r"log_?10|log\(?p\)?$|neg_?log|^ln_?p|^(format/)?lp$", re.IGNORECASE)
_STATISTICS = (*P_SCALES, *EFFECT_ROLES, "se")
_MOST_TRAIT_CHOICES = 4
_VCF_PARTS = ("format/", "info/")


@dataclass(frozen=True)
class ColumnRoles:
    layout: Layout
    roles: dict[str, list[str]]  # the header's columns for each role that it fills
    named: frozenset[str] = frozenset()  # the roles that the user gave
    stems: Mapping[str, str] = field(default_factory=dict)  # of names with a prefix or suffix

    @property
    def _effect_allele(self) -> list[str]:
        return [self.stems.get(name, name) for name in self.roles.get("effect_allele", [])]

    @property
    def states_effect_allele(self) -> bool:
        """Whether the user or the column's own name says so, and not just a convention."""
        return "effect_allele" in self.named or bool(usual("effect_allele", self._effect_allele))

    @property
    def knows_effect_allele(self) -> bool:
        """Tools disagree on which of ALT and REF, or of Allele1 and Allele2, has the effect."""
        found = self._effect_allele
        implied = usual("A1", found) if self.layout is USUAL else found
        return self.states_effect_allele or self.layout.alleles_in_id or bool(implied)

    @property
    def counts_alt(self) -> bool:
        """Whether every row gives its alleles as ALT and REF, in that order."""
        found = self._effect_allele
        return bool(usual("ALT", found)) if found else self.layout.alleles_in_id

    @property
    def p_role(self) -> str | None:
        """The role that gives each row's p: `z` where the file has nothing better."""
        return next((role for role in (*P_SCALES, "z") if role in self.roles), None)

    @property
    def has_effects(self) -> bool:
        return any(role in self.roles for role in EFFECT_ROLES)

    @property
    def locates_variants(self) -> bool:
        return "id" in self.roles or {"chrom", "pos"} <= self.roles.keys()

    def describe(self) -> str:
        return ", ".join(f"{role}={'|'.join(names)}" for role, names in self.roles.items())


def parse_mapping(text: str) -> dict[str, str]:
    """The roles and columns of one `--columns` value; `auto` maps none.

    `trait` takes a value, which may have commas. If it is repeated, each is a line.
    """
    mapping: dict[str, str] = {}
    entries = re.findall(r"(?is)(?:^|,)(\s*trait\s*=.*?(?=,\s*\w+\s*=|\Z)|[^,]*)", text)
    for entry in [] if text.strip() == "auto" else entries:
        role, _, name = (part.strip() for part in entry.partition("="))
        role = role.lower()
        if role not in USER_ROLES or not name:
            raise InputError(
                f"--columns: {entry.strip()!r} is not ROLE=COLUMN with one of the roles "
                f"{', '.join(USER_ROLES)}. For example: {EXAMPLE}"
            )
        if role == "trait":
            mapping[role] = f"{mapping[role]}\n{name}" if role in mapping else name
            if mapping[role].count("\n") >= _MOST_TRAIT_CHOICES:
                raise InputError(f"--columns takes trait= at most {_MOST_TRAIT_CHOICES} times.")
            continue
        if rival := next((other for other in mapping if other in _alternatives(role)), None):
            raise InputError(f"--columns gives both {rival}= and {role}=. Keep one of them.")
        if role == "p" and _LOGARITHM.search(name):
            raise InputError(
                f"--columns p={name}: p= is for plain probabilities, and that name suggests a "
                f"logarithm. Use neg_log10_p={name}, or log10_p= or ln_p= if its values are "
                "negative."
            )
        mapping[role] = name
    return mapping


def spelling(name: str, names: Sequence[str]) -> str | None:
    """`name` as the header spells it; a number stands for the column at that place."""
    name = name.removeprefix("#")
    if name in names:
        return name
    if name.lower().startswith(_VCF_PARTS):
        return name if "FORMAT" in names else None
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return names[int(name) - 1]
    return next((found for found in names if found.lower() == name.lower()), None)


def choose_columns(
    names: Sequence[str], mapping: Mapping[str, str], row: Sequence[str] = ()
) -> ColumnRoles:
    """The best reading of a header that holds every column of `mapping`, above `row`."""
    mapped = {role: spelling(name, names) or name for role, name in mapping.items()}
    known = _readings(names)
    statistics = [name for role, name in mapped.items() if role in _STATISTICS]
    best = max(
        known,
        key=lambda reading: (_held(reading, statistics), _held(reading, mapped.values())),
    )
    if best.layout.ancestry:
        _refuse_mixed_ancestries(best, known, statistics)
    if analysis := _analysis_to_take(best, names, statistics):
        best = _read_analysis(analysis, names)
    roles = _amended(best, mapped)
    if len(row) == len(names):
        roles = _places_or_positions(roles, dict(zip(names, row, strict=True)), "id" in mapped)
    return replace(best, roles=roles, named=frozenset(mapped))


def _analysis_to_take(plain: ColumnRoles, names: Sequence[str], asked: list[str]) -> Affixed | None:
    """That of the columns that were asked for, or else the only one that supplies the effects."""
    asked = [name for name in asked if not (plain.has_effects and _held(plain, [name]))]
    if plain.layout.closed or (plain.has_effects and not asked):
        return None
    analyses = analyses_in(names)
    if chosen := [each for each in analyses if each.stems.keys() & asked]:
        if not (whole := [each for each in chosen if each.stems.keys() >= {*asked}]):
            _refuse_mixed_analyses(chosen, asked)
        return (whole or chosen)[0]
    if plain.has_effects:
        return None
    # A p of its own shows that an analysis is another than that of the header's plain p.
    tests = asked or plain.roles.get(plain.p_role or "p", [])
    fitting = [each for each in analyses if not tests or not each.p or each.stems.keys() & tests]
    return fitting[0] if len(fitting) == 1 else None


def _refuse_mixed_analyses(analyses: list[Affixed], asked: list[str]) -> None:
    one, *others = (next(name for name in asked if name in each.stems) for each in analyses)
    if other := next((name for name in others if name != one), None):
        raise InputError(
            f"--columns pairs {one} with {other}, which is of another analysis. Name only the "
            "p-value of the one that you want: its other columns come with it."
        )


def _read_analysis(analysis: Affixed, names: Sequence[str]) -> ColumnRoles:
    """Read the header as if the analysis had no affix, and its columns no rivals."""
    own = {each for stem in analysis.stems.values() for each in _alternatives(kind_of(stem) or "")}
    rivals = own - {"id"}
    plain = [name for name in names if name not in analysis.stems and kind_of(name) not in rivals]
    column_of = {name: name for name in plain} | {s: name for name, s in analysis.stems.items()}
    reading = _readings(list(column_of))[0]
    roles = {
        role: [column_of.get(name, name) for name in found] for role, found in reading.roles.items()
    }
    return ColumnRoles(reading.layout, roles, stems=analysis.stems)


def _places_or_positions(
    roles: dict[str, list[str]], cell: Mapping[str, str], id_named: bool
) -> dict[str, list[str]]:
    """A column such as CHR_POS is an ID where it reads 1:123, and a position where it reads 123."""
    if "pos" in roles:
        is_place = ":" in cell.get(roles["pos"][0], "")
        return {"id": roles["pos"]} | roles if is_place else roles
    ids = roles.get("id", [])
    bare = [name for name in ids if "pos" in name.lower() and cell.get(name, "").isdecimal()]
    if id_named or not bare or "chrom" not in roles:
        return roles
    roles = roles | {"pos": bare[:1], "id": [name for name in ids if name not in bare]}
    return {role: found for role, found in roles.items() if found}


def _readings(names: Sequence[str]) -> list[ColumnRoles]:
    """By each known layout that fits, or else by the usual names."""
    present = {name.lower() for name in names}
    fitting = (layout for layout in LAYOUTS if present.issuperset(layout.signature.lower().split()))
    readings = [_read_as(layout, names) for layout in fitting]
    return [each for each in readings if each.locates_variants] or [_read_as(USUAL, names)]


def _read_as(layout: Layout, names: Sequence[str]) -> ColumnRoles:
    roles: dict[str, list[str]] = {}
    for role, wanted in layout.columns.items():
        found = [name for name in (spelling(name, names) for name in wanted) if name]
        if found and not (role in P_SCALES and roles.keys() & P_SCALES.keys()):
            roles[role] = found if role in FALLBACK_ROLES else found[:1]
    return ColumnRoles(layout, completed(roles, names, layout.closed))


def _held(reading: ColumnRoles, names: Iterable[str]) -> int:
    return sum([name] in reading.roles.values() for name in names)


def _refuse_mixed_ancestries(
    best: ColumnRoles, known: list[ColumnRoles], statistics: list[str]
) -> None:
    for name in statistics:
        others = (each.layout.ancestry for each in known if _held(each, [name]))
        if not _held(best, [name]) and (other := next(filter(None, others), None)):
            raise InputError(
                f"--columns pairs {name}, of {other}, with the results of {best.layout.ancestry}. "
                "Name only the p-value of the ancestry that you want: its effects come with it."
            )


def _amended(reading: ColumnRoles, mapped: Mapping[str, str]) -> dict[str, list[str]]:
    displaced = {other for role in mapped for other in _alternatives(role)}
    if "effect_allele" in mapped and reading.roles.get("effect_allele") != [
        mapped["effect_allele"]
    ]:
        displaced.add("freq")  # it counts the layout's effect allele
    if "freq" in displaced:
        displaced.add("freq_allele")
    roles = {role: names for role, names in reading.roles.items() if role not in displaced}
    if "effect_allele" in mapped and "other_allele" in roles:
        roles["other_allele"] = roles["other_allele"] + reading.roles.get("effect_allele", [])
    roles = {
        role: free
        for role, names in roles.items()
        if (free := [name for name in dict.fromkeys(names) if name not in mapped.values()])
    }
    return roles | {role: [name] for role, name in mapped.items()}


def _alternatives(role: str) -> tuple[str, ...]:
    """The roles of which a user may name only one."""
    return next((tuple(group) for group in (P_SCALES, EFFECT_ROLES) if role in group), (role,))
