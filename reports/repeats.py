"""Saying each warning once, however many fits, assets or steps gave it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import takewhile

# After a sentence, after a label such as a model's name, and before a consequence.
_BOUNDARY = re.compile(r"(?<=[.:]) |(?<=,) (?=so |which )")
# A shorter ending, such as "Raise --draws.", is no reason to join two warnings.
_FEWEST_WORDS = 5


def once(texts: Iterable[str]) -> list[str]:
    """The texts in order, with those that end alike joined into one, which has their ending once."""
    groups: dict[tuple[str, ...], list[list[str]]] = {}
    for text in dict.fromkeys(texts):
        parts = _BOUNDARY.split(text)
        endings = (parts[-count:] for count in range(1, len(parts) + 1))
        key = next((own for own in endings if len(" ".join(own).split()) >= _FEWEST_WORDS), parts)
        groups.setdefault(tuple(key), []).append(parts)
    return [_joined(group) for group in groups.values()]


def _joined(group: list[list[str]]) -> str:
    backwards = zip(*map(reversed, group), strict=False)
    ending = [alike[0] for alike in takewhile(lambda alike: len(set(alike)) == 1, backwards)][::-1]
    openings = [" ".join(parts[: -len(ending)]) for parts in group]
    if "" in openings:  # what is said of all needs no labels
        openings = [text for text in openings if text and not text.endswith(":")]
    openings = once(openings)
    return " ".join([*(re.sub("[:,]$", ";", text) for text in openings[:-1]), *openings[-1:], *ending])
