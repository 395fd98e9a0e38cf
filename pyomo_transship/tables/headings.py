"""Parse what a header says beside its column's name: per km, per year, fixed, in kg, in thousands of euros."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache


def _spelled(**spellings: str) -> dict[str, str]:
    """Return each spelling, also with a plural s, and what it stands for."""
    return {word + s: name for name, words in spellings.items() for word in (name, *words.split()) for s in ("", "s")}


KILOGRAMS = {"g": 0.001, "kg": 1.0, "t": 1000.0, "kt": 1e6, "lb": 0.45359237, "cwt": 45.359237}
KILOMETRES = {"km": 1.0, "mile": 1.609344, "m": 0.001, "metres": 0.001, "meters": 0.001}
_LENGTHS = _spelled(km="kilometre kilometer", mile="mi mileage")
UNITS = _spelled(
    g="gram",
    kg="kilo kilogram",
    t="ton tonne mt",
    kt="kiloton kilotonne",
    lb="pound",
    cwt="",
    pallet="plt",
    case="",
    carton="",
    box="boxe",
    piece="pc",
    litre="liter l",
    hl="hectolitre hectoliter",
    gallon="gal",
    m3="cbm",
    truck="truckload ftl lorry",
    container="teu",
)
_SPANS = _spelled(
    year="yr annual annum yearly annualised annualized pa",
    quarter="quarterly",
    month="mo monthly",
    week="wk weekly",
    day="daily",
    hour="hr hourly",
    period="",
)
_CURRENCIES = _spelled(
    EUR="€ eur euro",
    USD="usd",
    CAD="cad",
    AUD="aud",
    dollars="$ dollar",
    GBP="£ gbp",
    CHF="chf",
    JPY="jpy yen",
    CNY="cny rmb",
    INR="₹ inr",
    PLN="pln",
    SEK="sek",
    BRL="brl",
)
_SCALES = dict.fromkeys(["000", "000s", "1000", "1000s", "k", "thousand", "thousands"], 1e3)
_SCALES |= dict.fromkeys(["mn", "mio", "million", "millions"], 1e6) | dict.fromkeys(["ct", "cent", "cents"], 0.01)
_FILLERS = re.compile(r"in|of|metric|x|(19|20)\d\d")
_ASIDE = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_RESPELLINGS = (
    (r"\bp\.a\b\.?", " pa "),
    (r"/", " per "),
    (r"(?<=\d)[,'](?=000)", ""),
    (r"(cost|rate|price)per(?=[a-z])", r"\1 per "),
    (r"\b(t|ton|tonne)(km|mile)\b", r"\1 \2"),
    (r"\b(\d+|k)(km|kg|eur|usd|gbp)\b", r"\1 \2"),
    (r"\bm ?(?=[€$£]|eur\b|usd\b)|(?<=[€$£]) ?m\b", " million "),
)


@dataclass(frozen=True)
class Heading:
    """A header taken apart. "Annual cost (k EUR)" has the key "cost", the span "year", a scale and a currency."""

    text: str = ""
    key: str = ""  # the words that name the column, run together
    aside: str = ""  # the words in brackets that are none of the following
    unit: str | None = None  # what the numbers count, such as "kg"
    per: str | None = None  # what they are per, such as "t" or "truck"
    per_count: float = 1.0  # the 100 of "per 100 km"
    length: str | None = None  # "km" or "mile"
    span: str | None = None  # of time
    currency: str | None = None
    scale: float = 1.0  # 1000 for "in thousands"
    is_fixed: bool = False
    is_duration: bool = False  # whether the span is what is counted, as in "Max days"
    owner: str | None = None  # a unit that stands before a word of the name, such as the truck of "Truck capacity"
    words: tuple[str, ...] = field(default=(), compare=False)  # those of the key, one by one
    aside_words: tuple[str, ...] = field(default=(), compare=False)

    @property
    def is_bare(self) -> bool:
        """Whether it says nothing that bears on how its numbers count."""
        return replace(self, text="", key="", currency=None) == Heading()

    @property
    def is_per_time_alone(self) -> bool:
        return bool(self.span) and not (self.per or self.unit or self.length or "unit" in self.key)

    @property
    def states_size(self) -> bool:
        """Whether it says how much one of its numbers is."""
        return bool(self.unit or self.currency or self.scale != 1)

    @property
    def units(self) -> str:
        """All of its units, in words that are read back the same."""
        scale = next((word for word in ("thousand", "million", "cents") if _SCALES[word] == self.scale), None)
        count = f"per {self.per_count:g}" if self.per_count != 1 else None
        pers = [f"per {word}" for word in (self.per, self.length, self.span) if word]
        return " ".join(filter(None, [scale, self.currency, self.unit, count, *pers]))


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", text)).casefold()
    for pattern, replacement in _RESPELLINGS:
        spaced = re.sub(pattern, replacement, spaced)
    heading, words = _take_qualifiers(Heading(text), _ASIDE.sub(" ", spaced))
    aside: tuple[str, ...] = ()
    for found in _ASIDE.finditer(spaced):
        heading, left = _take_qualifiers(heading, found[1] or found[2] or "", is_aside=True)
        aside += left
    return replace(heading, key="".join(words), aside="".join(aside), words=words, aside_words=aside)


def _take_qualifiers(heading: Heading, text: str, is_aside: bool = False) -> tuple[Heading, tuple[str, ...]]:
    """Return the heading with what some text adds to it, and the words that are left."""
    left: list[str] = []
    follows_per = False
    for word in re.findall(r"[^\W_]+|[€$£₹%]", text):
        if word == "per":
            follows_per = True
        elif follows_per and (word.isdecimal() or word in _SCALES):
            heading = replace(heading, per_count=_SCALES.get(word) or float(word))
        elif not _FILLERS.fullmatch(word):
            qualified = _qualified(heading, word, follows_per, is_first=not (left or is_aside))
            follows_per = False
            if qualified is not None:
                heading = qualified
                continue
            left.append(word)
            if not is_aside:
                heading = replace(heading, owner=heading.unit)
    return heading, tuple(left)


def _qualified(heading: Heading, word: str, follows_per: bool, is_first: bool) -> Heading | None:
    """Return the heading with what one word says, or None if the word is part of a name."""
    if word in _LENGTHS:
        return replace(heading, length=_LENGTHS[word])
    if word in _SPANS:
        is_duration = heading.is_duration or (word.endswith("s") and not follows_per)
        return replace(heading, span=_SPANS[word], is_duration=is_duration)
    if word in _CURRENCIES:
        return replace(heading, currency=_CURRENCIES[word])
    if follows_per:
        return replace(heading, per=UNITS.get(word, word.removesuffix("s")))
    if word in UNITS:
        return replace(heading, unit=UNITS[word])
    if word in ("unit", "units") and not is_first:
        return replace(heading, unit="unit")
    if word in _SCALES:
        return replace(heading, scale=_SCALES[word])
    return replace(heading, is_fixed=True) if word in ("fixed", "fix") else None


_UNIT_AT_END = re.compile(r"(?<=\S)\s*(\([^()]*\)|\[[^\[\]]*\])\s*$")  # "(EUR)" or "[t]"


def heading_key(header: object) -> str:
    """Return a header or a table's title without case, padding, punctuation, or a unit in brackets at its end."""
    if not isinstance(header, str):
        return ""
    return letters_and_digits(_UNIT_AT_END.sub("", unicodedata.normalize("NFKC", header)))


def letters_and_digits(text: str) -> str:
    """Return only the letters and digits, in one case and width."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
