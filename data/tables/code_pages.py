"""Telling which code page a file is in, from the few place names that a table has outside ASCII.

General detectors need sentences. Here each page's reading of the words gets a cost, roughly minus the log of
its probability: rare letters cost more than common ones, and a capital, a symbol or a change of script inside
a word costs most. The cheapest page wins.
"""
# ruff: noqa: RUF001

import functools
import math
import re
from typing import NamedTuple


class _Page(NamedTuple):
    """The cost of supposing this page at all, and its languages' letters beyond ASCII, commonest first."""

    rarity: float
    alphabets: str
    is_latin: bool = True


_WESTERN = "øåæéü äöåéšž üöäßé éèçôêîâëïàûœüù áíóéñúüèàòçïºª ãáçéíóâêôúõà àìèòùé áíðóúöæéýþ ëéïè"
_RUSSIAN = "аоеинрсктлвмудпгябйьызчхжшцюэфщъё"
_CYRILLIC = f"{_RUSSIAN} аоинрівкестлмудьпгябйзчхжшцюїєфщґ аеоинрстквлмдпугјбзцчшжхфћњљђџъяйщ"
_PAGES = {
    "cp1252": _Page(0, _WESTERN),
    "cp1250": _Page(3, "łóęąśżńźć íáěřéčýžšůňúťďľôäó áéöóőüíúű ăşţâî čšćžđ"),
    "cp1254": _Page(4, "ıüşçğöİâî"),
    "cp1257": _Page(5, "šėžųūąčįę āēīšūņļžķģč äõüöšž"),
    "mac_roman": _Page(4, _WESTERN),
    "cp850": _Page(4, _WESTERN),
    "cp1251": _Page(2, _CYRILLIC, False),
    "koi8_r": _Page(6, _RUSSIAN, False),
    "cp866": _Page(6, _RUSSIAN, False),
    "cp1253": _Page(4, "αοινρτεςκλίσμάπηυόέδγήωύχθβφώξζψϊΐϋ", False),
    "cp1255": _Page(5, "יוהאלרנמתבקדשסעןטםפחגכזצךףץ", False),
    "cp1256": _Page(5, "الينرومبةدتسكعهقفجحأشصطزغخإضىثذئءظآؤپچگژک", False),
    "cp874": _Page(5, "านรอเกมงัี่ลยวิส้ตดบทะปคแหุพช์ูขจโไ็ซืณำึษญธถภศฐผใฟฮฉฎฏฝฤฬฒฑฯๆ๊๋", False),
}
# Pages of two bytes a character: the range of first bytes that holds the everyday ones, and some of the most
# usual in the names of places.
_EAST_ASIAN = {
    "cp932": (0x82, 0x98, "県市区町村都府郡道山川田島大東西南北中京野本福岡"),
    "gbk": (0xB0, 0xD7, "省市区县州镇东西南北中京山江海河湖安上广国"),
    "cp949": (0xB0, 0xC8, "시군구도동서남북산주천경울부대전광원리"),
    "cp950": (0xA4, 0xC6, "市縣區鄉鎮臺台東西南北中高新山國"),
}
_SYMBOLS = "€£¥°µ²³½¼¾±×©®…•§«»№\N{NO-BREAK SPACE}\u2013\u2014\u2018\u2019\u201c\u201d"
_FINAL_LETTERS = "ìùςךםןףץة"
_ODD, _OTHER_LANGUAGE, _ASCII_LETTER = 9.0, 4.0, 3.0
_MOST_WORDS = 300


def likeliest_code_page(sample: bytes) -> str | None:
    """Return the page in which these lines make the most sense, or None if they make none in any."""
    words = list(dict.fromkeys(sample.split(b"\n")))
    words = [word for line in words[:: len(words) // _MOST_WORDS + 1] for word in line.split(b" ")]
    words = [word for word in dict.fromkeys(words) if not word.isascii()][: 3 * _MOST_WORDS]
    costs = {}
    for page in [*_PAGES, *_EAST_ASIAN]:
        try:
            sample.decode(page)
            texts = [word.decode(page)[:100] for word in words]
        except UnicodeDecodeError:
            continue
        costs[page] = _ASCII_LETTER * sum(letter.isascii() for text in texts for letter in text)
        costs[page] += _alphabetic(texts, _PAGES[page]) if page in _PAGES else _east_asian(texts, page)
    return min(costs, key=costs.__getitem__, default=None)


@functools.cache
def _letter_costs(alphabet: str) -> dict[str, float]:
    """The commonest letter is taken to be 20 times as frequent as the rarest."""
    weights = [20 ** (-rank / len(alphabet)) for rank in range(len(alphabet))]
    costs = {
        letter: math.log(sum(weights) / weight) for letter, weight in zip(alphabet, weights, strict=True)
    }
    return {letter.upper(): cost for letter, cost in costs.items()} | costs


def _alphabetic(words: list[str], page: _Page) -> float:
    """A file is of one language, but any word may be of another that the page serves."""
    words = [part for word in words for part in re.split(r'[|/:_"()-]', word) if not part.isascii()]
    by_language = [
        [
            sum(costs.get(letter, _ODD) for letter in word if letter.isalpha() and letter > "\x7f")
            for word in words
        ]
        for costs in map(_letter_costs, page.alphabets.split())
    ]
    foreign = [min(costs) + _OTHER_LANGUAGE for costs in zip(*by_language, strict=True)]
    letters = min(sum(map(min, costs, foreign)) for costs in by_language)
    return page.rarity + letters + sum(_shape(word, page) for word in words)


def _shape(word: str, page: _Page) -> float:
    """Return the cost of a word's symbols, and of what stands beside its letters."""
    cost = 0.0
    for before, letter, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if not letter.isalpha() and not letter.isascii():
            if letter in page.alphabets:  # a Thai vowel sign, which follows a letter
                cost += 3 if before.isalpha() or before in page.alphabets.strip() else _ODD
            elif letter in _SYMBOLS:
                is_inside = before.isalpha() and after.isalpha() and letter not in "\xa0\u2019\u2013…"
                is_beside = (before + after).strip().isalpha() or not before.isascii()
                cost += _ODD if is_inside else 5 if is_beside else 1.5
            else:
                cost += _ODD + 3
        elif not letter.isascii() and (before.isdigit() or after.isdigit() or word == letter):
            cost += 4 if len(word) > 1 else 2
        elif before.isalpha() and letter.isalpha() and not (before + letter).isascii():
            cost += _ODD * (before.islower() and letter.isupper() and before != "ß")
            cost += _ODD * (before in _FINAL_LETTERS) + 1.0 * (letter.isupper() and not word.isupper())
            if before.isascii() or letter.isascii():
                cost += 0 if page.is_latin else _ODD / 2
            else:
                cost += 3 if page.is_latin else 0
    # A name in a script that has capitals begins with one, and goes on in small letters.
    return cost + (0 if word.istitle() else 1 if word in (word.lower(), word.upper()) else 4)


def _east_asian(words: list[str], page: str) -> float:
    first, last, usual = _EAST_ASIAN[page]

    def cost(letter: str) -> float:
        code = letter.encode(page, errors="replace")
        if letter in usual or "ぁ" <= letter <= "ー":
            return 4.5
        if len(code) == 1:  # half-width katakana
            return 5.5
        if "가" <= letter <= "힣":  # Most syllables have a plain vowel, and end in it or in k, n, l, m or ng.
            vowel, end = divmod((ord(letter) - ord("가")) % 588, 28)
            return (
                5.8
                + 2 * (vowel not in (0, 1, 4, 5, 6, 8, 13, 18, 20))
                + 3 * (end not in (0, 1, 4, 8, 16, 21))
            )
        is_everyday = first <= code[0] <= last and (code[1] > 0xA0 or page in ("cp932", "cp950"))
        return 8 if is_everyday else 14

    mixed = sum(len(re.findall(r"[a-zA-Z](?=[^\0-\x7f])|(?<=[^\0-\x7f])[a-zA-Z]", word)) for word in words)
    return 4 + _ODD / 2 * mixed + sum(cost(letter) for word in words for letter in word if letter > "\x7f")
