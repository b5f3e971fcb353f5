"""How a protocol explains its runs in a report."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, get_args

Colour = Literal["blue", "orange", "green", "purple", "sky", "yellow", "grey", "black", "red"]
COLOURS: tuple[Colour, ...] = get_args(Colour)
"""Okabe and Ito's, which colour-blind readers tell apart. Each comes with a mark of its own."""

Details = Mapping[str, bool | int | float | str | None]


@dataclass(frozen=True, kw_only=True)
class View:
    """What the replay of `v2x report` shows of a protocol. It is data, stored with the run.

    Whatever is left out is made from the run's events.
    """

    @dataclass(frozen=True)
    class State:
        """What a node is from the moment that it logs `event`."""

        label: str
        event: str
        _: KW_ONLY
        colour: Colour | None = None
        """By default, the first that no other state has."""
        when: Details = field(default_factory=dict)
        """Only events whose details have these values."""
        until: str | Sequence[str] = ()
        """The events of that node which end the state."""
        for_s: float | None = None
        """It ends this long after its latest event, if nothing ends it before."""
        nodes: str | None = None
        """A detail that names the node or nodes in this state, instead of the one that logged."""
        lines_to: str | Sequence[str] = ()
        """Details that name other nodes. Lines lead to them while the state lasts."""

        def __post_init__(self) -> None:
            _check_colour(self.colour)
            if self.for_s is not None and not self.for_s > 0:
                raise ValueError(f"for_s of the state {self.label!r} must be above 0")

    @dataclass(frozen=True)
    class Row:
        """A row of the timeline, with a tick for each `event` whose details match `when`."""

        label: str
        event: str
        _: KW_ONLY
        when: Details = field(default_factory=dict)

    @dataclass(frozen=True)
    class Shape:
        """All that lies within `radius_m` of a point, or of the line through several points.

        One point with no radius is a pin. Shapes with the same label share a line of the legend.
        """

        label: str
        points_m: Sequence[tuple[float, float]]
        _: KW_ONLY
        radius_m: float = 0.0
        colour: Colour = "grey"
        start_s: float = 0.0
        end_s: float | None = None

        def __post_init__(self) -> None:
            _check_colour(self.colour)
            if not len(self.points_m) or not self.radius_m >= 0:
                raise ValueError(f"the shape {self.label!r} needs a point, and a radius_m from 0")

    about: str = ""
    """A few sentences on how the protocol works and what to watch for."""
    states: Sequence[State] | None = None
    """At most nine. A node that is in several shows the last of them."""
    timeline: Sequence[Row] | None = None
    """An event goes on the first row that it matches."""
    shapes: Sequence[Shape] = ()
    messages: Sequence[str] | None = None
    """The kinds that are drawn until the reader chooses others. By default, all."""
    focus_m: tuple[float, float, float] | None = None
    """Where to look first: x, y and a radius."""
    start_s: float | None = None
    """When to look first."""

    def __post_init__(self) -> None:
        chosen = [state.colour for state in self.states or () if state.colour]
        if len(self.states or ()) > len(COLOURS) or len(set(chosen)) < len(chosen):
            raise ValueError(f"each state needs a colour of its own, of {', '.join(COLOURS)}")
        if self.focus_m is not None and not (len(self.focus_m) == 3 and self.focus_m[2] > 0):
            raise ValueError("focus_m is x, y and a radius above 0")


def _check_colour(colour: str | None) -> None:
    if colour is not None and colour not in COLOURS:
        raise ValueError(f"{colour!r} is no colour of a view; choose from {', '.join(COLOURS)}")
