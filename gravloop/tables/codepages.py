"""Guesses a text's Windows code page, by choosing the one that gives the likeliest words."""

from __future__ import annotations

import re
from functools import partial

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SAMPLE_BYTES, _SAMPLE_WORDS = 100_000, 200
_SIGNS = "°µ±²³§–—‘’“”„«»…€№\xa0"
_MIXED = "UTF-8 mixed with cp1252"
# In order of preference. The letters of a file should come from one language.
_LATIN = {
    "cp1252": (
        "àâçéèêëîïôùûüœäöß", "áéíóúüñçãõâêôàºª", "àèéìòùíóúïç", "åäöæøéü", "õäöüšž", "áðéíóúþæö",
    ),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäľĺôŕ", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž", "õäöüšž"),
}  # fmt: skip
_OTHER = {
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", "аеёиоуыэюяіїє"),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ", "αεηιουωάέήίόύώ"),
}
# The first bytes of everyday characters, and of rarer ones.
_DOUBLE = {
    "cp949": (range(0xB0, 0xC9), range(0)),
    "gbk": (range(0xB0, 0xD8), range(0xA1, 0xF8)),
    "cp932": (range(0x81, 0x99), range(0x99, 0xEB)),
    "cp950": (range(0xA4, 0xC7), range(0xA1, 0xFA)),
}


def decode_legacy(data: bytes, *, start: int) -> tuple[str, str]:
    """Return the text and its code page, judged round `start`, the first byte that is not UTF-8."""
    sample = data[max(start - _SAMPLE_BYTES, 0) : start + _SAMPLE_BYTES]
    words = [word for word in dict.fromkeys(_WORD.findall(sample)) if not word.isascii()][:_SAMPLE_WORDS]
    scores = {page: _latin(words, page) for page in _LATIN}
    scores |= {page: 0.97 * _alphabetic(words, page) for page in _OTHER}
    scores |= {page: _double_byte(sample, page) for page in _DOUBLE}
    scores[_MIXED] = _utf8_share(words)
    page = max(scores, key=scores.__getitem__)
    if page == _MIXED:
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _as_western, text), page
    page = page if scores[page] > 0.5 else "cp1252"
    return data.decode(page, "replace"), page


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")


def _cased_as_a_word(word: str) -> bool:
    letters = "".join(letter for letter in word if letter.isalpha() and letter not in "µß")
    return letters[1:] == letters[1:].lower() or letters.isupper()


def _latin(words: list[bytes], page: str) -> float:
    texts = [word.decode(page, "replace") for word in words]

    def share(text: str, *, alphabet: str) -> float:
        odd = [letter for letter in text if not letter.isascii()]
        letters = [letter for letter in odd if letter not in _SIGNS]
        if len(letters) > 1 and len(letters) > 0.7 * len(text):
            return 0.0
        known = sum(c in _SIGNS or c in alphabet or c.lower() in alphabet for c in odd) / len(odd)
        return known * (1.0 if not letters or _cased_as_a_word(text) else 0.5)

    return max(sum(map(partial(share, alphabet=each), texts)) for each in _LATIN[page]) / (len(texts) or 1)


def _alphabetic(words: list[bytes], page: str) -> float:
    alphabet, vowels = _OTHER[page]
    score = 0.0
    for word in words:
        text = word.decode(page, "replace").strip(_SIGNS)
        if _cased_as_a_word(text) and all(letter in alphabet for letter in text.lower()):
            spoken = sum(letter in vowels for letter in text.lower()) >= len(text) / 4
            score += (1.0 if spoken else 0.7) * (0.9 if text.isupper() else 1.0)
    return score / (len(words) or 1)


def _double_byte(sample: bytes, page: str) -> float:
    common, rare = _DOUBLE[page]
    text = sample.decode(page, "replace")
    scores = []
    for run in list(dict.fromkeys(re.findall(r"[a-z]?[^\x00-\x7f]+[a-z]?", text)))[:_SAMPLE_WORDS]:
        alone = len(run.strip("abcdefghijklmnopqrstuvwxyz")) < 2 or run[0].isascii()
        for character in run:
            code = character.encode(page, "replace")
            if not character.isascii():
                usual = len(code) == 2 and (code[1] > 0xA0 or page in ("cp932", "cp950"))
                weight = 0.0 if not usual else 1.0 if code[0] in common else 0.7 * (code[0] in rare)
                scores.append(weight * (0.5 if alone else 1.0) * _korean_weight(character))
    spaced = 1.03 if re.search("[가-힣] [가-힣]", text) else 1.0  # Chinese does not part its words
    return min(0.96 * spaced * sum(scores) / (len(scores) or 1), 0.985)


def _korean_weight(character: str) -> float:
    """Favour common Korean syllables: Chinese bytes often decode as Korean too, but as rare ones."""
    if not "가" <= character <= "힣":
        return 1.0
    initial, rest = divmod(ord(character) - ord("가"), 21 * 28)
    tense, plain_end = initial in (1, 4, 8, 10, 13), rest % 28 in (0, 1, 4, 8, 16, 17, 21)
    return 1.01 if plain_end and not tense and rest // 28 not in (3, 10, 15) else 0.98


def _utf8_share(words: list[bytes]) -> float:
    """Score high if most of the text is UTF-8, as after a line was added in another editor."""
    joined = b" ".join(words)
    high = len(joined) - len(joined.decode("ascii", "ignore"))
    stray = len(joined) - len(joined.decode(errors="ignore").encode())
    return 0.99 if stray <= high / 3 else 0.0
