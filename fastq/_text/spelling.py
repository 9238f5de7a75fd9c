"""Names as people type them."""

import difflib
import unicodedata
from collections.abc import Collection, Sequence


def _plain(name: str) -> str:
    spaced = unicodedata.normalize("NFKC", name).replace("_", " ").replace("-", " ")
    return " ".join(spaced.split()).casefold()


def respelt(typed: Sequence[str], names: Collection[str]) -> list[str]:
    """Each as it is among `names`, if only letter case and spacing differ and there is no doubt.

    So where d is wanted, D will do, unless D is wanted too or d was typed too.
    """
    lacking: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        lacking.setdefault(_plain(name), []).append(name)
    exact = set(typed)
    meant = {key: same[0] for key, same in lacking.items() if len(same) == 1}
    meant = {key: name for key, name in meant.items() if name not in exact}
    return [meant.get(_plain(text), text) for text in typed]


def suggestion(typed: str, names: Collection[str]) -> str:
    """A sentence with the nearest of `names`, or with all of them if none is near."""
    by_plain = {_plain(name): name for name in names}
    if nearest := difflib.get_close_matches(_plain(typed), by_plain, n=1):
        return f"Did you mean {by_plain[nearest[0]]!r}?"
    return f"The choices are: {listed(names)}."


def listed(names: Collection[str], most: int = 20) -> str:
    return ", ".join(list(names)[:most]) + ", ..." * (len(names) > most) or "none"
