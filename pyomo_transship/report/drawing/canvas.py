"""What the plots share: their figure, their colours, and the way they write a user's labels."""

from __future__ import annotations

import io
import logging
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import FuncFormatter

from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.text import number, plain

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, SKY, GREEN, ORANGE, RED, PURPLE = "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, PALE = "#222222", "#777777", "#e4e7eb"

WIDTH, NARROW_WIDTH = 9.0, 3.7  # inches; the second fills a phone at about its true size
_LONGEST_LABEL = 28
_FONT = "DejaVu Sans"

_LOG = logging.getLogger(__name__)


class Plot(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def figure_or_new(figure: Figure | None, height: float, width: float = WIDTH) -> Figure:
    return Plot(figsize=(width, height), dpi=100, layout="constrained") if figure is None else figure


def message(figure: Figure | None, text: str) -> Figure:
    """Return a figure that says why there is nothing to draw."""
    figure = figure_or_new(figure, 0.8)
    figure.text(0.5, 0.5, text, ha="center", va="center", color=GREY)
    return figure


def why_no_plan(result: ResultView) -> str:
    return "No plan meets all demand" if result.status == "infeasible" else "Stopped before a plan was found"


def tidy(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, **literal([title]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=8, color=GREY)
    axes.set_axisbelow(True)


def legend(axes: Axes, handles: list, names: list[str], is_below: bool = False) -> None:
    """Add a legend. The names are set afterwards, since Matplotlib skips one that begins with an underscore."""
    place: dict[str, Any] = {"bbox_to_anchor": (1, 1)}
    if is_below:
        place = {"bbox_to_anchor": (0, -0.14), "ncols": 2, "borderaxespad": 0, "columnspacing": 1, "handlelength": 1}
    box = axes.legend(handles, [" "] * len(names), loc="upper left", frameon=False, fontsize=8, **place)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **literal(names))


def separators() -> FuncFormatter:
    """Return a formatter that writes ticks in full, where Matplotlib would use an offset and a power of ten."""
    return FuncFormatter(_tick)


def _tick(value: float, _: object) -> str:
    return number(value, 10)


def short(label: Hashable, longest: int = _LONGEST_LABEL) -> str:
    """Shorten a long label in its middle, since similar names tend to differ at their ends."""
    text = plain(label)
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}\u2026{text[1 - half :]}"


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """Return the text properties that show these texts as they are: never as mathematics, and in fitting fonts."""
    rare = frozenset(ord(character) for text in texts if not text.isascii() for character in text)
    return {"parse_math": False, "usetex": False, "fontfamily": _families(rare)}


@lru_cache(maxsize=32)
def _families(characters: frozenset[int]) -> list[str]:
    """Return Matplotlib's own font, and then installed fonts for the characters that it lacks."""
    families = [_FONT]
    missing = set(characters)
    regular = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    for font in sorted(regular, key=lambda font: (font.name != _FONT, "Sans" not in font.name, font.name)):
        if not missing:
            break
        found = _characters_in(font, missing)
        missing -= found
        if found and font.name not in families:
            families.append(font.name)
    return families


def _characters_in(font: font_manager.FontEntry, wanted: set[int]) -> set[int]:
    if font.name.startswith("Last Resort"):  # it has a box for every character
        return set()
    try:
        return set(filter(FT2Font(font.fname).get_char_index, wanted))
    except (OSError, RuntimeError) as error:
        _LOG.info("The font %s cannot be read: %r", font.name, error)
        return set()


def as_svg(figure: Figure) -> bytes:
    """Save a figure with its text kept as text, so that a browser can use fonts which Matplotlib lacks."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg", dpi=100, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return image.getvalue()
