"""What a column's name suggests about it. Names are hints, which the cells must bear out."""

import re
from enum import IntEnum

# Compared in lower case, without punctuation; the earlier name wins. R reads #FID as X.FID.
FID_NAMES = ("fid", "xfid", "familyid", "famid", "id1")
_PLINK_IID = ("iid", "xiid")
IID_NAMES = (
    *(*_PLINK_IID, "eid", "feid", "participanteid", "id2", "id"),
    *("sampleid", "individualid", "participantid", "subjectid", "personid", "sample"),
)
_ROW_LABEL = re.compile(r"|x|1|unnamed[0-9]*|index|idx|obs|no|line|row(names?|id|n(o|um|umber))?")
_PERSON = re.compile(
    r".*(?<!ac|ro|lu|ip)id(no|num|number|[0-9]+)?|id(?!x).*"  # not uric acid, nor a lipid
    r"|.*(subj|patient|participant|person|indiv|donor|sample|animal)"
    r"(ect|idual)?(name|no|num|number|code)?"
)
_FAMILY = re.compile(r"fam.*|ped.*|.*fid|v1")
_RELATIVE = re.compile(
    r".*(father|mother|parent|spouse|partner|twin|sibling).*|(pat|mat|sire|dam|sib)(id)?"
)


class Hint(IntEnum):
    """How strongly a name says that its column names the people."""

    ROW_LABEL = -1
    NONE = 0
    PERSON = 1
    IID = 2


def key_of(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:100].lower())


def hint_of(name: str) -> Hint:
    key = key_of(name)
    if key in _PLINK_IID:
        return Hint.IID
    if _ROW_LABEL.fullmatch(key):
        return Hint.ROW_LABEL
    return Hint.PERSON if _PERSON.fullmatch(key) else Hint.NONE


def names_families(name: str) -> bool:
    return _FAMILY.fullmatch(key_of(name)) is not None


def names_relatives(name: str) -> bool:
    return _RELATIVE.fullmatch(key_of(name)) is not None
