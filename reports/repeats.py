"""Saying each warning once, however many fits, assets or steps gave it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import takewhile

from cotail.reports.formats import listed

# After a sentence, after a label such as a model's name, and before a consequence.
_BOUNDARY = re.compile(r"(?<=[.:]) |(?<=,) (?=so |which )")
# A shorter ending, such as "Raise --draws.", is no reason to join two warnings.
_FEWEST_WORDS = 5
_WORD = re.compile(r"(\w+(?:[-./]\w+)*)")


def once(texts: Iterable[str]) -> list[str]:
    """Texts that differ only in a label or a name are joined. The rest lose any sentence that was said before."""
    said: set[str] = set()
    found = []
    for text in _gathered(texts):
        sentences = re.split(r"(?<=\.) ", text)
        if fresh := [own for own in sentences if own not in said]:
            found.append(" ".join(fresh))
        said.update(own for own in sentences if len(own.split()) >= _FEWEST_WORDS)
    return found


def _gathered(texts: Iterable[str]) -> list[str]:
    """Those that end alike come together."""
    groups: dict[tuple[str, ...], list[list[str]]] = {}
    for text in dict.fromkeys(texts):
        parts = _BOUNDARY.split(text)
        endings = (parts[-count:] for count in range(1, len(parts) + 1))
        key = next((own for own in endings if len(" ".join(own).split()) >= _FEWEST_WORDS), parts)
        groups.setdefault(tuple(key), []).append(parts)
    return [text for group in groups.values() for text in _joined(group)]


def _joined(group: list[list[str]]) -> list[str]:
    backwards = zip(*map(reversed, group), strict=False)
    ending = [alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, backwards)][::-1]
    openings = [" ".join(parts[: -len(ending)]) for parts in group]
    labels = _listed([text[:-1] for text in openings if text.endswith(":")])
    others = _gathered(_listed([text for text in openings if text and not text.endswith(":")]))
    # What is said of all needs no labels.
    first = [""] if "" in openings else [f"{'; '.join(labels)}:"] * bool(labels)
    return [" ".join([opening, *ending]).strip() for opening in (*first, *others)]


def _listed(texts: list[str]) -> list[str]:
    """Texts that differ only in one name become one text, with a list in that name's places."""
    groups: list[list[list[str]]] = []
    for words in (_WORD.split(text) for text in texts):
        if group := next((own for own in groups if _differ_by_a_name([*own, words])), None):
            group.append(words)
        else:
            groups.append([words])
    places = (zip(*group, strict=True) for group in groups)
    return ["".join(listed(list(dict.fromkeys(place)), len(place)) for place in own) for own in places]


def _differ_by_a_name(texts: list[list[str]]) -> bool:
    if len(set(map(len, texts))) > 1:
        return False
    names = {place for place in zip(*texts, strict=True) if len(set(place)) > 1}
    return len(names) == 1 and all(re.match(r"[^\W\d]", name) for name in names.pop())
