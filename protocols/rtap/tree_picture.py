"""Drawing the top of an mc-tree."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from protocols.rtap.story import SYMBOLS

_FILLS = {"0": "#cfe5f3", "1": "#fbe0b3", "λ": "#e5e5e5"}


def draw_tree(axes: Axes, title: str, lieutenants: Sequence[str], layers: Sequence[str]) -> None:
    """The first two layers, each given as a digit a vertex. Deeper ones are too wide to draw."""
    middle = (len(lieutenants) - 1) / 2
    _vertex(axes, middle, 1, layers[0])
    axes.annotate("c", (middle, 1), (-18, 0), textcoords="offset points", ha="right", va="center")
    for place, (name, digit) in enumerate(zip(lieutenants, layers[1], strict=True)):
        axes.plot((middle, place), (1, 0), color="#888888", linewidth=0.8, zorder=1)
        _vertex(axes, place, 0, digit)
        label = f"c{name.removeprefix('PE')}" if name.startswith("PE") else f"c·{name}"
        axes.text(place, -0.42, label, ha="center", va="center", fontsize=9, parse_math=False)
    axes.set(xlim=(-0.6, len(lieutenants) - 0.4), ylim=(-0.65, 1.35))
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.set_axis_off()


def symbol(digit: str | int) -> str:
    """0, 1 or λ, however often that was passed on."""
    return SYMBOLS[min(int(digit), 2)]


def _vertex(axes: Axes, x: float, y: float, digit: str) -> None:
    box = {"boxstyle": "circle", "facecolor": _FILLS[symbol(digit)], "edgecolor": "#444444"}
    axes.text(x, y, symbol(digit), ha="center", va="center", bbox=box, zorder=2)
