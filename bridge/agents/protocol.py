"""A protocol ties together its settings, messages, agents, experiment and referee."""

from collections.abc import Mapping
from random import Random
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from bridge.agents.agent import Agent
from bridge.agents.message import Message
from bridge.agents.node import Node
from bridge.agents.referee import Referee
from bridge.agents.trial import Trial
from bridge.agents.view import View
from bridge.agents.world import World
from bridge.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge.results.run import Run
    from bridge.scenario.schema import Scenario
    from bridge.studies.reproduction import Reproduction

SettingsT = TypeVar("SettingsT", bound=Settings)


class Protocol(Generic[SettingsT]):
    """Subclass this and name it in the entry point group `v2x_bridge.protocols`.

    The first line of the docstring is shown by `v2x list`. One instance is made for each run;
    its constructor may raise `InputError` for a scenario that it cannot work in.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The keys of the [protocol] table, apart from `name`."""
    messages: ClassVar[tuple[type[Message], ...]] = ()
    strategies: ClassVar[tuple[str, ...]] = ()
    """The values of `attack.strategy`. The first is the default."""
    sumo_options: ClassVar[Mapping[str, str]] = {}
    """Options that the experiment needs SUMO to start with."""

    def __init__(self, settings: SettingsT, scenario: "Scenario") -> None:
        self.settings = settings
        self.scenario = scenario

    def stage(self, world: World) -> Referee:
        """Set up the experiment and return its referee. Called before any agent is made."""
        return Referee()

    def agent(self, node: Node) -> Agent:
        """The agent of an honest node."""
        return Agent(node)

    def attacker(self, node: Node, strategy: str) -> Agent:
        """The agent of a compromised vehicle. By default it is silent."""
        return Agent(node)

    def summary(self, run: "Run") -> str:
        """What happened, in a few sentences."""
        return ""

    def figures(self, run: "Run") -> "dict[str, Figure]":
        """Pictures for the run's folder, by file name without the ending."""
        return {}

    def view(self, run: "Run") -> View:
        """What `v2x report` shows of this protocol in its replay. It is stored with the run.

        The report of a run that was cut short calls this too, and then there are no outcomes.
        """
        return View()

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """A small world for one seed of `v2x stress`. By default under a third is compromised."""
        vehicles = random.randint(4, 8)
        settings = {"radio.range_m": random.choice((85, 300))}
        return Trial(vehicles, max_compromised=(vehicles - 1) // 3, settings=settings)

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        """Run the paper's studies, draw its figures and compare, for `v2x reproduce`."""
