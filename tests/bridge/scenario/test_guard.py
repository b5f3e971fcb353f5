"""Whatever goes wrong in a user's protocol, the message names their line and none of ours."""

import textwrap

import pytest

import bridge

HEAD = """import random, bridge
class Hello(bridge.Message):
    text: str
class Talker(bridge.Agent):
    def on_start(self):
        self.node.set_timer("t", bridge.SECOND)
    def on_timer(self, name):
        self.node.log("tick")
class Judge(bridge.Referee):
    pass
class Base(bridge.Protocol):
    agent = Talker
    def stage(self, world):
        return Judge()
"""


def hook(source):
    return "class Own(Base):\n" + textwrap.indent(source, "    ")


def replacing(name, source):
    return f"class {name}({name}):\n{textwrap.indent(source, '    ')}\n" + hook("agent = Talker")


FAILED_RUNS = {
    "Making the protocol Own failed with ZeroDivisionError": hook(
        "def __init__(self, settings, scenario):\n  1 / 0 #!"
    ),
    "Making the agent of a at 0.000 s failed with IndexError": replacing(
        "Talker", "def __init__(self, node):\n  random.choice([]) #!"
    ),
    "Making the agent of b at 0.000 s failed with KeyError": hook(
        "def agent(self, node):\n  return {'a': Talker}[node.id](node) #!"
    ),
    "missing 1 required positional argument: 'quorum'": (
        "class Picky(Talker): #!\n  def __init__(self, node, quorum): pass\n"
        + hook("agent = Picky")
    ),
    "Own.agent must return an instance of Agent, not None": hook("def agent(self, node): pass #!"),
    "Staging the experiment failed with SystemExit": hook(
        "def stage(self, world):\n  raise SystemExit #!"
    ),
    "Own.stage must return an instance of Referee": hook("def stage(self, world): pass #!"),
    "world.at needs a function": hook(
        "def stage(self, world):\n  world.at(0, world.stage_collision()) #!"
    ),
    "The experiment failed at 0.500 s with ZeroDivisionError": hook(
        "def stage(self, world):\n  world.at(5 * 10**8, lambda: 1 / 0) #!\n  return Judge()"
    ),
    "takes 0 positional arguments": hook(
        "def stage(self, world):\n  world.stage_collision(lambda: 0) #!\n  return Judge()"
    ),
    "The referee failed at 1.000 s, on the event 'tick' of a, with KeyError": replacing(
        "Judge", "def observe(self, event):\n  event.details['by'] #!"
    ),
    "The referee failed with NameError": replacing("Judge", "def verdicts(self):\n  nothing #!"),
    "must return an instance of list": replacing(
        "Judge", "def verdicts(self): return bridge.Verdict('x') #!"
    ),
    "'x' is not a bridge.Verdict": replacing("Judge", "def verdicts(self): return ['x'] #!"),
    "the measure 'n' must be all numbers or all text": replacing(
        "Judge", "def verdicts(self): return [bridge.Verdict('x', {'n': n}) for n in (1, 'a')] #!"
    ),
    "a measure cannot be named 'violation'": replacing(
        "Judge", "def verdicts(self): return [bridge.Verdict('x', {'violation': True})] #!"
    ),
    "The summary failed with KeyError": hook("def summary(self, run):\n  run.events['no'] #!"),
    "must return an instance of str": hook("def summary(self, run): return 7 #!"),
    "Drawing the figures failed with KeyError": hook("def figures(self, run):\n  {}[0] #!"),
    "must be a matplotlib Figure": hook("def figures(self, run): return {'f': 1} #!"),
    "The figure 'f' cannot be drawn": hook(
        "def figures(self, run): #!\n  from matplotlib.figure import Figure\n"
        "  return {'f': Figure().suptitle('$x^^$').figure}"
    ),
}
BAD_INPUT = {
    "SyntaxError: expected ':'": "class Own(Base) #!",
    "IndentationError": "class Own(Base):\npass #!",
    "No module named 'no_such_module'": "import no_such_module #!",
    "cannot import the files beside it": "import helper #!",
    "no known parent package": "from . import helper #!",
    "has no attribute 'Protokol'": "class Own(bridge.Protokol): pass #!",
    "as in (Warn,)": "class Own(Base): #!\n  messages = (Hello)",
    'as in ("liar",)': "class Own(Base): #!\n  strategies = 'liar'",
    "subclass of bridge.Settings": "class Own(Base): #!\n  settings_type = dict",
    "a field of Odd has an unusable type": (
        "class Odd(bridge.Message):\n  x: 'Nothing'\nclass Own(Base): #!\n  messages = (Odd,)"
    ),
    "Own.attacker must take (self, node, strategy)": hook("def attacker(self, node): pass #!"),
    "Talker.on_message must take (self, message, sender)": replacing(
        "Talker", "def on_message(self, message): pass #!"
    ),
    "Talker.on_start would never run": replacing("Talker", "async def on_start(self): pass #!"),
    "Checking the settings of Own failed with ZeroDivisionError": (
        "class Keys(bridge.Settings):\n  def __post_init__(self):\n    1 / 0 #!\n"
        + hook("settings_type = Keys")
    ),
}


def run(tmp_path, source):
    (tmp_path / "own.py").write_text(f"{HEAD}{source}\n")
    (tmp_path / "helper.py").touch()
    (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
    settings = {
        "duration_s": 2,
        "traffic.positions": tmp_path / "nodes.csv",
        "protocol.name": f"{tmp_path / 'own.py'}:Own",
    }
    return bridge.run("beacons", settings=settings, out=tmp_path / "out")


@pytest.mark.parametrize("words", [*FAILED_RUNS, *BAD_INPUT])
def test_a_fault_names_the_users_line(tmp_path, words):
    source = FAILED_RUNS.get(words) or BAD_INPUT[words]
    with pytest.raises(bridge.RunError if words in FAILED_RUNS else bridge.InputError) as caught:
        run(tmp_path, source)
    number, line = next(p for p in enumerate((HEAD + source).split("\n"), 1) if "#!" in p[1])
    assert words in str(caught.value)
    assert f"\n  {tmp_path / 'own.py'}, line {number}: {line.strip()}" in str(caught.value)
    assert str(caught.value).count(".py, line") == 1
    if (tmp_path / "out").exists():
        assert bridge.load(tmp_path / "out").info["error"] == str(caught.value)


def test_a_setting_with_no_default_must_be_set(tmp_path):
    source = "class Keys(bridge.Settings):\n  quorum: int\n" + hook("settings_type = Keys")
    with pytest.raises(bridge.InputError, match=r"protocol\.quorum has no default"):
        run(tmp_path, source)


def test_a_protocol_with_no_summary_has_its_verdicts_counted(tmp_path):
    source = replacing("Judge", "def verdicts(self): return [*map(bridge.Verdict, 'aba')]")
    assert "Verdicts: 2 a, 1 b." in run(tmp_path, source).summary


@pytest.mark.parametrize(
    ("protocol", "vehicles", "cause"),
    [
        (bridge.Agent, {}, "subclass of bridge.Protocol"),
        ("beacons", [(0, 0)], "maps names to places"),
        ("beacons", {1: (0, 0)}, "maps names to places"),
        ("beacons", {"a": 5}, "must be .x, y."),
        ("beacons", {"a": (0, float("nan"))}, "must be .x, y."),
    ],
)
def test_the_kit_refuses_bad_arguments(protocol, vehicles, cause):
    with pytest.raises(bridge.InputError, match=cause):
        bridge.sandbox(protocol, vehicles)
