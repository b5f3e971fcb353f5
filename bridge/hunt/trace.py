"""A case and its run in words."""

import re
from collections.abc import Iterator, Mapping

import msgspec

from bridge.agents.message import kind_of
from bridge.agents.referee import Event
from bridge.clock import MILLISECOND, SECOND
from bridge.crypto.authority import Certificate
from bridge.hunt.air import Frame
from bridge.hunt.arena import Arena
from bridge.hunt.case import Attacker, Case

_WIDTH = 110
_LATE_NS = 20 * MILLISECOND
_FIRST_ITEMS = 8


def describe(case: Case) -> str:
    """Who takes part, and what is done to them."""
    weather, count = case.weather, len(case.vehicles)
    lines = [f"{count} vehicle{'s' * (count != 1)} for up to {case.end_s:g} s."]
    lines += map(_attacker, case.attackers)
    nuisances = [
        *([f"loses {weather.loss:.0%}"] if weather.loss else []),
        *([f"delays by up to {weather.delay_s:g} s"] if weather.delay_s else []),
        *([f"duplicates {weather.duplication:.0%}"] if weather.duplication else []),
    ]
    if nuisances:
        lines.append(f"Until {case.healed_s:g} s the network {' and '.join(nuisances)}.")
    for spell in case.spells:
        span = f"From {spell.start_s:g} to {spell.end_s:g} s"
        lines.append(f"{span}: {spell.kind} of {', '.join(spell.nodes)}.")
    for vehicle in case.vehicles:
        doings = [
            *([f"enters at {vehicle.enter_s:g} s"] if vehicle.enter_s else []),
            *([f"is away from home until {vehicle.detour.back_s:g} s"] if vehicle.detour else []),
            *([] if vehicle.leave_s is None else [f"leaves at {vehicle.leave_s:g} s"]),
        ]
        if doings:
            lines.append(f"{vehicle.name} {' and '.join(doings)}.")
    return "\n".join(map(printable, lines))


def trace(case: Case, arena: Arena) -> list[str]:
    """A line for each transmission and each logged event. A `!` marks a compromised node."""
    compromised = {attacker.name for attacker in case.attackers}

    def line(time_ns: int, node: str, text: str) -> tuple[int, str]:
        mark = "!" if node in compromised else " "
        whole = f"{time_ns / SECOND:8.4f} {mark}{node or 'world':<7} {text}"
        return time_ns, printable(whole.replace("\n", " "))

    lines = [line(frame.time_ns, frame.sender, _frame(frame)) for frame in arena.air.frames]
    lines += [line(event.time_ns, event.node, _event(event)) for event in arena.events]
    return [text for _, text in sorted(lines, key=lambda timed: timed[0])]


def printable(text: str) -> str:
    """Forged text must not steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _attacker(attacker: Attacker) -> str:
    ways = [f"runs the attack {attacker.strategy!r}"] if attacker.strategy else []
    if attacker.twins:
        camp = (
            f", the first of which deals with {', '.join(attacker.camp)}" if attacker.camp else ""
        )
        ways.append(f"runs twins{camp}")
    if attacker.tricks:
        count = "" if attacker.only is None else f"{len(attacker.only)} of its "
        ways.append(f"plays {count}tricks ({', '.join(attacker.tricks)})")
    if attacker.flood_hz:
        ways.append(f"sends {attacker.flood_hz} forgeries a second")
    return f"{attacker.name} is compromised: it {' and '.join(ways) or 'behaves'}."


def _frame(frame: Frame) -> str:
    message = frame.message
    body = f"{frame.size_bytes} bytes" if message is None else ", ".join(_fields(message))
    note = f"  [{frame.note}]" if frame.note else ""
    return f"> {' '.join(_fates(frame))}: {kind_of(message)}({_cut(body)}){note}"


def _fates(frame: Frame) -> Iterator[str]:
    for receiver, times_ns in frame.fates:
        late = [f"{ns / SECOND:.3f}" for ns in times_ns]
        if len(times_ns) == 1 and times_ns[0] - frame.time_ns < _LATE_NS:
            yield receiver
        else:
            yield f"{receiver}(at {' and '.join(late)})" if late else f"{receiver}(lost)"


def _event(event: Event) -> str:
    details = " ".join(f"{name}={_brief(value)}" for name, value in event.details.items())
    return f"{event.name} {_cut(details)}".rstrip()


def _fields(record: msgspec.Struct) -> Iterator[str]:
    values = ((name, getattr(record, name)) for name in record.__struct_fields__)
    # Plain values first, so that they are not lost where the line is cut.
    for name, value in sorted(values, key=lambda pair: isinstance(pair[1], tuple | msgspec.Struct)):
        if not name.endswith("signature"):
            yield f"{name}={_brief(value)}"


def _brief(value: object) -> str:
    match value:
        case Certificate():
            return value.node
        case msgspec.Struct():
            return f"({', '.join(_fields(value))})"
        case bytes():
            return value[:3].hex() or "''"
        case float():
            return f"{value:.6g}"
        case Mapping():
            return _brief(list(value.items()))
        case tuple() | list():
            more = ", ..." if len(value) > _FIRST_ITEMS else ""
            return f"[{', '.join(map(_brief, value[:_FIRST_ITEMS]))}{more}]"
    return str(value)


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH - 3]}..."
