import sys

import pytest

from bridge.scenario import registry

FLAKY = '''
import os, time
from pathlib import Path
import bridge

class Keys(bridge.Settings, frozen=True):
    fate: str = "fine"
    flag: str = ""

class Flaky(bridge.Protocol):
    """Fails in the way that it is told to, until the flag file exists."""
    settings_type = Keys

    def stage(self, world):
        print("a protocol may print")
        if not Path(self.settings.flag).is_file():
            fates = {"raise": lambda: 1 / 0, "crash": lambda: os._exit(7)}
            fates["hang"] = lambda: time.sleep(600)
            fates.get(self.settings.fate, lambda: None)()
        draw = world.random("draw").random()

        class Judge(bridge.Referee):
            def verdicts(self):
                return [bridge.Verdict("done", {"draw": draw})]

        return Judge()
'''


@pytest.fixture
def flaky_protocol(tmp_path, monkeypatch):
    """A user's protocol, installed through the entry point as a package would be."""

    site = tmp_path / "site"
    (site / "flaky-1.dist-info").mkdir(parents=True)
    (site / "flaky-1.dist-info/METADATA").write_text(
        "Metadata-Version: 2.1\nName: flaky\nVersion: 1\n"
    )
    (site / "flaky-1.dist-info/entry_points.txt").write_text(
        "[v2x_bridge.protocols]\nflaky = flaky_protocol:Flaky\n"
    )
    (site / "flaky_protocol.py").write_text(FLAKY)
    monkeypatch.syspath_prepend(site)
    monkeypatch.delitem(sys.modules, "flaky_protocol", raising=False)
    registry._installed.cache_clear()
    yield site / "flaky_protocol.py"
    registry._installed.cache_clear()
