"""Calling a protocol so that a fault in it names the part, the time and the user's own line.

The engine does the same for an agent's handlers.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

import pyarrow as pa

from bridge.agents.agent import Agent
from bridge.agents.node import Node
from bridge.agents.protocol import Protocol
from bridge.agents.referee import Event, Referee, Verdict
from bridge.agents.sensors import Hazard
from bridge.agents.world import World
from bridge.blame import blaming, definition, describe
from bridge.clock import SECOND
from bridge.errors import InputError, RunError
from bridge.scenario.form import check_methods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge.results.run import Run

T = TypeVar("T")
_OWN_COLUMNS = ("protocol", "outcome", "violation", "excused")


class Wrapper:
    """Stands in for an object, and passes on all that it does not define itself."""

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapped, name)


def guard(protocol: Protocol[Any]) -> Protocol[Any]:
    """The same protocol, whose exceptions and wrong return values are a `RunError`."""
    return cast("Protocol[Any]", _GuardedProtocol(protocol))


class _GuardedProtocol(Wrapper):
    def stage(self, world: World) -> Referee:
        with blaming("Staging the experiment"):
            referee = self._wrapped.stage(_GuardedWorld(world))
        check_methods(type(_returned(referee, Referee, self._wrapped.stage)), Referee)
        return _GuardedReferee(referee)

    def agent(self, node: Node) -> Agent:
        return _make_agent(self._wrapped.agent, node)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return _make_agent(self._wrapped.attacker, node, strategy)

    def summary(self, run: "Run") -> str:
        with blaming("The summary"):
            summary = self._wrapped.summary(run)
        return _returned(summary or _count_verdicts(run), str, self._wrapped.summary)

    def figures(self, run: "Run") -> "dict[str, Figure]":
        hook = self._wrapped.figures
        with blaming("Drawing the figures"):
            figures = _returned(hook(run) or {}, dict, hook)
        return {name: cast("Figure", _GuardedFigure(name, f, hook)) for name, f in figures.items()}


class _GuardedFigure(Wrapper):
    """matplotlib finds many faults only when it saves, long after the line that made them."""

    def __init__(self, name: object, figure: object, hook: Callable[..., object]) -> None:
        super().__init__(figure)
        self._subject = f"The figure {name!r}"
        self._hook = hook
        if not hasattr(figure, "savefig") or not set(str(name)).isdisjoint("/\\\0"):
            raise RunError(
                f"{self._subject} must be a matplotlib Figure, with a name that a file can have."
                f"{definition(hook)}"
            )

    def savefig(self, *arguments: Any, **options: Any) -> None:
        try:
            self._wrapped.savefig(*arguments, **options)
        except OSError:
            raise
        except Exception as error:
            raise RunError(
                f"{self._subject} cannot be drawn: {str(error).strip()}{definition(self._hook)}"
            ) from error


class _GuardedWorld(Wrapper):
    def at(self, time_ns: int, action: Callable[[], None]) -> None:
        if not callable(action):
            raise TypeError(f"world.at needs a function to call later, not {action!r}")
        self._wrapped.at(time_ns, partial(self._act, action))

    def stage_collision(self, on_impact: Callable[[Hazard], None] | None = None) -> None:
        self._wrapped.stage_collision(on_impact and partial(self._act, on_impact))

    def _act(self, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except (InputError, RunError):
            raise
        except (Exception, SystemExit) as error:
            when = f"{self._wrapped.now_ns / SECOND:.3f} s"
            raise RunError(
                f"The experiment failed at {when} with {describe(error, action)}"
            ) from error


class _GuardedReferee(Referee):
    def __init__(self, referee: Referee) -> None:
        self._referee = referee

    def observe(self, event: Event) -> None:
        try:  # not `blaming`, which would put the subject into words for every event
            self._referee.observe(event)
        except (InputError, RunError):
            raise
        except (Exception, SystemExit) as error:
            raise RunError(
                f"The referee failed at {event.time_ns / SECOND:.3f} s, on the event "
                f"{event.name!r} of {event.node or 'the world'}, with {describe(error)}"
            ) from error

    def made_progress(self, healed_ns: int) -> bool | None:
        with blaming("The referee"):
            answer = self._referee.made_progress(healed_ns)
        return None if answer is None else bool(answer)

    def verdicts(self) -> list[Verdict]:
        hook = self._referee.verdicts
        with blaming("The referee"):
            verdicts = _returned(hook(), list, hook)
        if fault := _fault_in(verdicts):
            raise RunError(f"The referee's verdicts cannot be stored: {fault}.{definition(hook)}")
        return verdicts


def _make_agent(factory: Callable[..., object], node: Node, *arguments: str) -> Agent:
    with blaming(f"Making the agent of {node.id} at {node.now_ns / SECOND:.3f} s", called=factory):
        agent = _returned(factory(node, *arguments), Agent, factory)
    check_methods(type(agent), Agent)
    return agent


def _count_verdicts(run: "Run") -> str:
    """The summary of a protocol that has none of its own."""
    counts = run.outcomes["outcome"].value_counts()
    listed = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
    return f"Verdicts: {listed}." if listed else ""


def _returned(value: object, expected: type[T], hook: Callable[..., object]) -> T:
    if not isinstance(value, expected):
        name = getattr(hook, "__qualname__", "A hook")
        raise RunError(
            f"{name} must return an instance of {expected.__name__}, not {value!r:.60}."
            f"{definition(hook)}"
        )
    return value


def _fault_in(verdicts: list[Any]) -> str | None:
    for verdict in verdicts:
        if not isinstance(verdict, Verdict):
            return f"{verdict!r:.60} is not a bridge.Verdict"
        if not (isinstance(verdict.outcome, str) and isinstance(verdict.measures, Mapping)):
            return "a verdict's outcome is text, and its measures are a dict"
    for name in dict.fromkeys(name for verdict in verdicts for name in verdict.measures):
        if name in _OWN_COLUMNS or not isinstance(name, str):
            return f"a measure cannot be named {name!r}"
        try:
            pa.array([verdict.measures.get(name) for verdict in verdicts])
        except (pa.ArrowException, OverflowError):
            return f"the measure {name!r} must be all numbers or all text"
    return None
