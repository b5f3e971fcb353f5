"""Trying damaged inputs on a reader. An input follows from the reader's name and its number.

A reader is a function of a scratch folder. It returns an attempt, which makes one input from a
random stream, reads it, and asserts that the result is right. `InputError` is a refusal.
"""

import resource
import signal
import sys
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from bridge import InputError
from tests.fuzz import ledgers, maps, messages, texts

READERS = {
    reader.__name__.replace("_", "-"): reader
    for reader in (
        *(messages.messages, ledgers.ledgers, texts.lines, texts.keys, texts.positions),
        *(maps.osm_xml, maps.osm_pbf, maps.overpass_json),
        *(maps.sumo_network, maps.sumo_configuration, maps.sumo_polygons),
    )
}
MAX_CPU_S = 5
MAX_GROWTH_MB = 200


class Hang(BaseException):
    """Not an Exception, so that no reader can catch it."""


@dataclass
class Tally:
    read: int = 0
    refused: int = 0
    faults: dict[str, list[int]] = field(default_factory=dict)  # the inputs that show each


def fuzz(name, numbers, folder):
    attempt, tally = READERS[name](folder), Tally()
    usual = signal.signal(signal.SIGPROF, _interrupt)
    try:
        for number in numbers:
            try:
                is_read = _try(attempt, Random(f"{name} {number}"))
            except (Exception, Hang) as error:
                tally.faults.setdefault(_describe(error), []).append(number)
            else:
                tally.read += is_read
                tally.refused += not is_read
    finally:
        signal.signal(signal.SIGPROF, usual)
    return tally


def _try(attempt, random):
    before_mb = _peak_mb()
    signal.setitimer(signal.ITIMER_PROF, MAX_CPU_S)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("error", UserWarning)
            attempt(random)
    except InputError:
        return False
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        if _peak_mb() - before_mb > MAX_GROWTH_MB:
            raise MemoryError("the peak grew")
    return True


def _interrupt(*_):
    raise Hang


def _peak_mb():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _describe(error):
    """The kind of error, and the last line of this project that it came through."""
    root = Path(__file__).parents[2]
    own = [root / part for part in ("bridge", "protocols", "tests")]
    frames = traceback.extract_tb(error.__traceback__)
    frames = [f for f in frames if any(map(Path(f.filename).is_relative_to, own))]
    last = next(frame for frame in reversed(frames) if frame.name != "_interrupt")
    return f"{type(error).__name__} at {Path(last.filename).relative_to(root)}:{last.lineno}"
