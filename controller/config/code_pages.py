"""Tests whether text that was decoded with a legacy code page looks like real language.

Almost any bytes are valid in both GBK and Windows-1252, so only the decoded text shows which code
page is the right one.
"""

import re
from unicodedata import normalize

_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]+")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_WESTERN_PUNCTUATION = re.compile("[\u00a0\u2013-\u2026]")  # spaces, dashes and quotes
_ACCENTED = re.compile(r"(?!.*[ÂÃ].)[À-ÖØ-öø-ÿŒœŠšŽž]{2,3}")  # Ã© is damaged UTF-8
_FIRST_RARE_HANZI = 0xD8  # GB 2312 puts punctuation and the 3755 common hanzi before it
_HANGUL = re.compile("[가-힣]+")
# Matches the rare parts of a decomposed (NFD) Korean syllable: a tense initial consonant, or a
# final consonant other than k, n, l, m, p, s and ng.
_RARE_JAMO = re.compile("[ᄁᄄᄈᄊᄍ]|(?![ᆨᆫᆯᆷᆸᆺᆼ])[ᆨ-ᇂ]")
_SPACED_WORDS = re.compile(r"[^\x00-\x7f] [^\x00-\x7f]")


def is_western(text: str) -> bool:
    """True if the text looks like a Western European language.

    Each non-ASCII character must stand alone, or be one of two or three accented letters in a word
    that also has ASCII letters.
    """
    for word in _WORD.findall(_WESTERN_PUNCTUATION.sub(" ", text)):
        for run in _FOREIGN_RUN.findall(word):
            if len(run) > 1 and not (run != word and _ACCENTED.fullmatch(run) and _is_cased(word)):
                return False
    return True


def is_chinese(text: str) -> bool:
    """True if the text is mostly common Chinese characters, and not misread Korean or Russian."""
    try:
        runs = [run.encode("gb2312") for run in _FOREIGN_RUN.findall(text)]
    except UnicodeEncodeError:
        return False
    raw = b"".join(runs)
    rare = sum(lead >= _FIRST_RARE_HANZI for lead in raw[::2])
    if 2 * rare >= len(raw) // 2:
        return False
    korean = _is_korean(raw, spaced=bool(_SPACED_WORDS.search(text)))
    return len(raw) == 2 or not (korean or all(map(_is_russian, runs)))


def _is_cased(word: str) -> bool:
    word = re.sub("ß(?=[A-Z])", "", word)  # ß has no capital form in these code pages.
    return word.islower() or word.istitle() or word.isupper()


def _is_korean(raw: bytes, spaced: bool) -> bool:
    text = raw.decode("euc-kr", "replace")
    usual = not _RARE_JAMO.search(normalize("NFD", text))
    return bool(_HANGUL.fullmatch(text)) and (spaced or usual)


def _is_russian(raw: bytes) -> bool:
    return min(raw) >= 0xC0 and _is_cased(raw.decode("cp1251"))
