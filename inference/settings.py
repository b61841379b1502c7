"""Checks of the whole numbers and seeds that every calculation takes."""

import logging
from numbers import Integral
from zlib import crc32

import numpy as np

from cotail.models.errors import InputError

progress = logging.getLogger("cotail")
"""Each long step announces itself here, at level INFO."""


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def check_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """Random numbers that depend on the seed and their purpose alone, and so not on any order of work."""
    keys = [crc32(part.encode()) if isinstance(part, str) else int(part) for part in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=keys))


def derived_seed(seed: int, *purpose: str | int) -> int:
    return int(generator(seed, *purpose).integers(2**62))
