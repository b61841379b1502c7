"""Guessing the code page of text that is not UTF-8, often from no more than a few names in a header."""

import re
import unicodedata
from contextlib import suppress

from cotail.reading.vocabulary import is_known

_LATIN, _CYRILLIC = ("cp1252", "cp1250", "cp1254", "mac_roman"), ("cp1251", "koi8_r", "cp866")
# Each of these standards puts its punctuation and its everyday characters in blocks of their own.
_EVERYDAY = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x97].|\x98[\x40-\x72]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc5].|\xc6[\x40-\x7e]",
}
_CODE_PAGES = [_LATIN[0], *_EVERYDAY, "cp874", *_CYRILLIC, *_LATIN[1:]]
_RUSSIAN = re.compile(r"[А-ЯЁІЇЄ]*[а-яёіїє]*(?:[А-ЯЁІЇЄ][а-яёіїє]{2,})*(?:[А-ЯЁІЇЄ]{2,})?")
_UNSPEAKABLE = re.compile(r"(?i)^[ъыь]|[аеиоуыэюя][ъыь]|[^аеёиоуыэюяіїє]{5}|[^аеёиоуыэюяіїє]й")
_THAI = re.compile(r"(?:[เ-ไ]?[ก-ฮ][\u0e31\u0e34-\u0e39\u0e47]?[\u0e48-\u0e4c]?[ะาำ]{0,2}[ๆฯ]?)+")
_WORDS = re.compile(r"(?<![A-Za-z])[A-Za-z]*(?:[^\x00-\x7f\s«»“”„‘’–—№€£][A-Za-z]*)+")


def code_page(content: bytes) -> str:
    lines = [line for line in content[:200_000].splitlines()[:-1] if not line.isascii()]
    sample, texts = b"\n".join(lines[:50]), {}
    for codec in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[codec] = sample.decode(codec)
    # Statistics need more text than a header has, so words that we know come first, and then spelling.
    known = {
        codec: sum(is_known(label) for label in set(re.split(r'[,;\t|"\n]', text)) if not label.isascii())
        for codec, text in texts.items()
    }
    if max(known.values()) > 0:
        return max(known, key=known.__getitem__)
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    oddness = {codec: _oddness(text, codec) for codec, text in texts.items()}
    likeliest = [codec for codec in texts if oddness[codec] <= min(oddness.values()) + 0.05]
    if len(likeliest) == 1:
        return likeliest[0]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=likeliest).best()
    return best.encoding if best else likeliest[0]


def _oddness(text: str, codec: str) -> float:
    """The share of the text beyond ASCII that a writer of the code page's languages would hardly write."""
    if codec in _EVERYDAY:
        pieces = re.findall(r"[^\x00-\x7f]", text)
        odd = [c for c in pieces if not re.fullmatch(_EVERYDAY[codec], c.encode(codec, "replace"), re.DOTALL)]
    else:
        pieces = _WORDS.findall(text)
        odd = [word for word in pieces if not _is_spelt_well(word, codec)]
    # Half-width kana are in use, but almost any bytes make them.
    kana = len(re.findall("[\uff66-\uff9f]", text)) * (codec == "cp932")
    return (sum(map(len, odd)) - 0.7 * kana) / max(1, sum(map(len, pieces)))


def _is_spelt_well(word: str, codec: str) -> bool:
    if codec in _CYRILLIC:
        return bool(len(word) < 40 and _RUSSIAN.fullmatch(word) and not _UNSPEAKABLE.search(word))
    if codec in _LATIN:
        letters = all(unicodedata.category(c) in ("Ll", "Lu") for c in word)
        return letters and 2 * sum(map(str.isascii, word)) >= len(word) - 2
    return bool(_THAI.fullmatch(word.strip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")))
