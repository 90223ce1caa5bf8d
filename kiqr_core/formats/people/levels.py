"""The levels of a categorical column: one spelling for each, and those that may be none."""

import re
from collections import defaultdict
from collections.abc import Iterable
from unicodedata import combining, normalize

_INVISIBLE = re.compile("[\u00ad\u200b\u2060\ufeff]")
# Marks that leave a word what it was. Those in 1.5, 1-2 and A- do not.
_MARKS = re.compile(r"""(?<!\d)[\s._,;:'"]+|[\s._,;:'"]+(?!\d)|(?<=[^\W\d])-(?=[^\W\d])""")
_NO_ANSWER = re.compile(
    r"#.*[!?]|err\d{3}|[-?–—*]*|miss(ing)?|unk(nown)?|undefined|refused|declined|nodata|"
    r"no(answer|response)|not(known|available|recorded|reported|stated|answered)|"
    r"do(not|n’?t)know|prefernotto(answer|say)"
)


def one_spelling(word: str) -> str:
    """Without differences that cannot be seen: how an accent is stored, and kinds of space."""
    if not word.isascii():
        word = _INVISIBLE.sub("", normalize("NFC", word))
    return " ".join(word.split())


def lookalikes(levels: Iterable[str]) -> list[list[str]]:
    """Groups of levels that differ only in case, accents or punctuation."""
    groups = defaultdict(list)
    for level in sorted(levels):
        groups[_skeleton(level)].append(level)
    return [group for group in groups.values() if len(group) > 1]


def non_answers(levels: Iterable[str]) -> list[str]:
    """Levels such as `unknown`, `?` or a spreadsheet's `#REF!`."""
    return [level for level in sorted(levels) if _NO_ANSWER.fullmatch(_skeleton(level))]


def _skeleton(level: str) -> str:
    letters = (letter for letter in normalize("NFKD", level[:200]) if not combining(letter))
    return _MARKS.sub("", "".join(letters).casefold())
