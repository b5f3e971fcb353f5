"""Feed damaged input to the readers of messages, ledgers, keys, maps and positions.

    python scripts/fuzz.py [READER...] [--inputs N] [--first N]

Each input must be read rightly or be refused with an InputError. Anything else, 5 CPU seconds or
200 MB more memory is a fault, and the exit status is 1. `--first N --inputs 1 --keep DIR` makes
input N again. A crash or a hang inside a C library ends the process, and prints where it was.
"""

import argparse
import faulthandler
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.fuzz.running import READERS, fuzz

_STUCK_S = 60


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("readers", nargs="*", metavar="READER", help=", ".join(READERS))
    parser.add_argument("--inputs", type=int, default=5000, metavar="N", help="for each reader")
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the first one's number")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the last input here")
    options = parser.parse_args()
    if unknown := set(options.readers) - set(READERS):
        parser.error(f"no reader {min(unknown)}; choose from {', '.join(READERS)}")
    faulthandler.enable()
    numbers, faults = range(options.first, options.first + options.inputs), 0
    print(f"{'reader':<20}{'inputs':>10}{'read':>10}{'refused':>10}{'faults':>8}{'CPU s':>8}")
    for name in options.readers or READERS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = (options.keep or Path(scratch)) / name
            folder.mkdir(parents=True)
            started_s = time.process_time()
            tally = fuzz(name, _watched(numbers, folder / "number"), folder)
        failed = sum(map(len, tally.faults.values()))
        counts = f"{len(numbers):>10,}{tally.read:>10,}{tally.refused:>10,}{failed:>8,}"
        print(f"{name:<20}{counts}{time.process_time() - started_s:>8.1f}", flush=True)
        for fault, inputs in tally.faults.items():
            print(f"  {fault}: {len(inputs):,} inputs, the first {inputs[:3]}", flush=True)
        faults += failed
    return int(faults > 0)


def _watched(numbers: range, note: Path) -> Iterator[int]:
    """Keep the present input's number in a file, which outlives a crash."""
    with note.open("w") as file:
        for number in numbers:
            file.seek(0)
            print(number, file=file, flush=True)
            if number % 100 == 0 or number == numbers[0]:
                faulthandler.dump_traceback_later(_STUCK_S, exit=True)
            yield number
    faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    sys.exit(main())
