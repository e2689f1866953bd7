"""What the `unicode` analyzer makes of characters. Stored terms follow from it, so it is fixed."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import TypeVar

K = TypeVar("K")

_REMEMBERED = 1 << 16
_LONGEST_REMEMBERED = 48

# What `$text` removes from a decomposed word. A test asks a mongod about every one of them.
_ACCENT_CODES = """
    A8 AF B4 B7-B8 2B0-34E 350-357 35D-362 374-375 37A 384-385 483-487 559 591-5A1 5A3-5BD 5BF
    5C1-5C2 5C4 64B-652 657-658 6DF-6E0 6E5-6E6 6EA-6EC 730-74A 7A6-7B0 7EB-7F5 818-819 8E3-8FE
    93C 94D 951-954 971 9BC 9CD A3C A4D ABC ACD B3C B4D BCD C4D CBC CCD D4D DCA E47-E4C E4E EC8-ECC
    F18-F19 F35 F37 F39 F3E-F3F F82-F84 F86-F87 FC6 1037 1039-103A 1087-108D 108F 109A-109B
    17C9-17D3 17DD 1939-193B 1A75-1A7C 1A7F 1AB0-1ABD 1B34 1B44 1B6B-1B73 1BAA-1BAB 1C36-1C37
    1C78-1C7D 1CD0-1CE8 1CED 1CF4 1CF8-1CF9 1D2C-1D6A 1DC4-1DCF 1DF5 1DFD-1DFF 1FBD 1FBF-1FC1
    1FCD-1FCF 1FDD-1FDF 1FED-1FEF 1FFD-1FFE 2CEF-2CF1 302A-302F 3099-309C 30FC A66F A67C-A67D A67F
    A69C-A69D A6F0-A6F1 A717-A721 A788 A7F8-A7F9 A8C4 A8E0-A8F1 A92B-A92E A953 A9B3 A9C0 A9E5
    AA7B-AA7D AABF-AAC2 AAF6 AB5B-AB5F ABEC-ABED FB1E FE20-FE2F FF3E FF40 FF70 FF9E-FF9F FFE3 102E0
    10AE5-10AE6 110B9-110BA 11133-11134 11173 111C0 111CA-111CC 11235-11236 112E9-112EA 1133C 1134D
    11366-1136C 11370-11374 114C2-114C3 115BF-115C0 1163F 116B6-116B7 1172B 16AF0-16AF4 16F8F-16F9F
    1D167-1D169 1D16D-1D172 1D17B-1D182 1D185-1D18B 1D1AA-1D1AD 1E8D0-1E8D6
"""
# The scripts whose words are not set apart: Thai, Lao, Myanmar, Khmer, Hangul, kana and Han.
_RUN_CODES = """
    E00-EFF 1000-109F 1100-11FF 1780-17FF 3005-31FF 3400-9FFF A960-A97F AC00-D7FF F900-FAFF
    1AFF0-1B16F 20000-3FFFF
"""
# Marks that only choose a shape, and the iota subscript, which case folding would make a letter.
_UNSEEN_CODES = "345 34F 180B-180F FE00-FE0F E0100-E01EF"
_SEPARATORS = "\u200b\u2e2f"  # whose categories do not say so
# Unassigned code points, but for the emoji's, count as letters: most will be.
_EMOJI = range(0x1F000, 0x1FC00)


def _members(codes: str) -> str:
    """Ranges in hexadecimal, as the inside of a regular expression's set."""
    return re.sub(r"(\w+)\s*", lambda code: chr(int(code[1], 16)), codes.strip())


_ACCENTS, _RUNS = _members(_ACCENT_CODES), _members(_RUN_CODES)
_ACCENT = re.compile(f"[{_ACCENTS}]")
_UNSEEN = re.compile(f"[{_members(_UNSEEN_CODES)}]")
RUN = re.compile(f"[{_RUNS}]")
_RUN_OR_WORD = re.compile(
    f"(?![{_ACCENTS}])(?:([{_RUNS}][{_RUNS}{_ACCENTS}]*)|((?:[^ {_RUNS}]|[{_ACCENTS}])+))"
)
# One character of a decomposed run. Only Hangul's syllables and one letter of Myanmar compose.
_CHARACTER = re.compile(
    f"(?:[\u1100-\u1112][\u1161-\u1175][\u11a8-\u11c2]?|\u1025\u102e|.)[{_ACCENTS}]*"
)
_ASCII = bytes(
    code if code > 127 else ord(chr(code).lower() if chr(code).isalnum() else " ")
    for code in range(256)
)
_ALL_ASCII = bytes(range(128))
_AFTER_CYRILLIC = "\u0530"  # once the accents have gone, nothing before it composes or is in a run
_IN_CONTEXT = "?"
_MOST_REPLACED = 40


class Memo(dict[K, str]):
    """A function's recent answers, which cost no more than a look-up. Any thread may use it."""

    def __init__(self, function: Callable[[K], str]) -> None:
        self._function = function

    def __missing__(self, key: K) -> str:
        answer = self._function(key)
        if len(self) >= _REMEMBERED:
            self.clear()
        if not isinstance(key, str) or len(key) <= _LONGEST_REMEMBERED:
            self[key] = answer
        return answer


def _decomposed(code: int) -> str:
    character = chr(code)
    category = unicodedata.category(character)
    if _ACCENT.match(character) and category[0] != "M":
        return ""
    parts = _UNSEEN.sub("", unicodedata.normalize("NFKD", character))
    folded = "".join(map(_kept, unicodedata.normalize("NFKD", parts.casefold())))
    # A sign that stands for several characters, as ™ and ½ do, does not join the word before it.
    return f" {folded} " if category in ("So", "Sc", "No") and len(parts) > 1 else folded


def _kept(character: str) -> str:
    category = unicodedata.category(character)
    if character in _SEPARATORS:
        return " "
    if category in ("Cf", "Me") or (category[0] != "M" and _ACCENT.match(character)):
        return ""
    is_letter = category[0] in "LMN" or (category == "Cn" and ord(character) not in _EMOJI)
    return character if is_letter else " "


def _alone(character: str) -> str:
    """A character's folded form, or `_IN_CONTEXT` if its neighbours have a say in that."""
    folded = bare(decomposed(character))
    return folded if all(each < _AFTER_CYRILLIC for each in folded) else _IN_CONTEXT


_DECOMPOSED = Memo(_decomposed)
_ALONE = Memo(_alone)


def spaced_ascii(text: bytes) -> bytes:
    """ASCII's letters and digits in lower case, with a space for each of its other characters."""
    return text.translate(_ASCII)


def spaced(text: str) -> str:
    """Folds just the ASCII, which takes next to no time. Every character keeps its place."""
    return spaced_ascii(text.encode(errors="replace")).decode()


def folded_quickly(text: str) -> str | None:
    """All of a text's words between spaces, if it is ASCII but for a few letters and signs."""
    data = spaced_ascii(text.encode(errors="replace"))
    folded = data.decode()
    if folded.isascii():
        return folded
    others = data.translate(None, _ALL_ASCII).decode()
    if len(others) * 4 > len(text) or len(distinct := set(others)) > _MOST_REPLACED:
        return None
    for character in distinct:
        if (alone := _ALONE[character]) == _IN_CONTEXT:
            return None
        folded = folded.replace(character, alone)
    return folded


def decomposed(text: str) -> str:
    """Case-folded and decomposed, still with its accents, and with spaces between its words."""
    return text.translate(_DECOMPOSED)


def bare(word: str) -> str:
    """A decomposed word without its accents, and composed again."""
    return unicodedata.normalize("NFC", _ACCENT.sub("", word))


def runs_and_words(text: str) -> list[tuple[str, str]]:
    """Each run or word of a text, decomposed, as a pair whose other half is empty."""
    return _RUN_OR_WORD.findall(decomposed(text))


def tokens_of(run: str) -> list[str]:
    """A run's characters, and between each two of them their pair.

    So the tokens of any part of a run are consecutive among those of the whole.
    """
    characters = bare(run)
    tokens = [""] * (2 * len(characters) - 1)
    tokens[::2] = characters
    tokens[1::2] = map(str.__add__, characters, characters[1:])
    return tokens


def places(text: str) -> Iterator[tuple[int, int]]:
    """Where in a text each word, and each token of a run, starts and stops."""
    parts = [_DECOMPOSED[ord(character)] for character in text]
    origins = [at for at, part in enumerate(parts) for _ in part] + [len(text)]

    def place(start: int, stop: int) -> tuple[int, int]:
        return origins[start], max(origins[stop - 1] + 1, origins[stop])

    for found in _RUN_OR_WORD.finditer(whole := "".join(parts)):
        if not found[1]:
            yield place(*found.span())
            continue
        before = None
        for character in _CHARACTER.finditer(whole, *found.span()):
            if before is not None:
                yield place(before, character.end())
            yield place(*character.span())
            before = character.start()
