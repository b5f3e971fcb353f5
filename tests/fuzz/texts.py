"""The small text files: positions, a node's input lines, and a cluster's keys."""

import codecs
import csv
import io
import math

from bridge import Cluster
from bridge.remote.identity import read_secret
from bridge.traffic.positions import read_positions
from protocols.vguard.live.lines import file_lines
from protocols.vguard.settings import VGuardSettings
from tests.fuzz.mutations import WORDS, few, spoil_bytes

_ENCODINGS = ("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252")
_ENTRY_BYTES = 32


def positions(folder):
    def attempt(random):
        rows = [["id", "x", "y", "note"]]
        rows += [[f"n\u00e4{n}", f"{random.uniform(-999, 999):.2f}", str(n), "a"] for n in range(5)]
        is_well_formed = random.random() < 0.5
        for _ in few(random) if is_well_formed else ():
            random.choice(rows[1:])[random.randrange(4)] = random.choice(WORDS)
        text = io.StringIO()
        csv.writer(text, delimiter=random.choice(",;\t")).writerows(rows)
        data = text.getvalue().encode(random.choice(_ENCODINGS), "ignore")
        (folder / "nodes.csv").write_bytes(data if is_well_formed else spoil_bytes(data, random))
        found = read_positions(folder / "nodes.csv")
        assert all(name and math.hypot(*place) < 2e8 for name, place in found.items())
        if is_well_formed:
            written = [tuple(float(cell.replace(",", ".")) for cell in r[1:3]) for r in rows[1:]]
            assert list(found.values()) == written

    return attempt


def lines(folder):
    def attempt(random):
        text = "braked\r\n\nswerved at T\u00f6\u00f6l\u00f6\n" + "x" * _ENTRY_BYTES + "\nstopped"
        data = spoil_bytes(text.encode(random.choice(_ENCODINGS)), random)
        (folder / "lines.txt").write_bytes(data)
        found = list(file_lines(folder / "lines.txt", _ENTRY_BYTES))
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        whole = data.decode("utf-16" if is_wide else "utf-8-sig").encode()
        assert found == [line for line in whole.splitlines() if line]
        assert all(len(line) <= _ENTRY_BYTES and b"\0" not in line for line in found)

    return attempt


def keys(folder):
    addresses = {"car0": "tcp://127.0.0.1:7400", "server0": "tcp://127.0.0.1:7401"}  # never opened
    made = Cluster.create(folder / "cluster", addresses, {"scheme": "list", "batch_ms": 20})
    paths = [made.folder / name for name in ("cluster.toml", "authority.pub", "car0.key")]
    sound = {path: path.read_bytes() for path in paths}
    secret = read_secret(paths[2], made.certificates["car0"])

    def attempt(random):
        path = random.choice([*paths, paths[0]])
        path.write_bytes(spoil_bytes(sound[path], random))
        try:
            cluster = Cluster(made.folder)
            cluster.settings(VGuardSettings)
            assert cluster.certificates.items() <= made.certificates.items()
            assert read_secret(paths[2], made.certificates["car0"]) == secret
        finally:
            path.write_bytes(sound[path])

    return attempt
