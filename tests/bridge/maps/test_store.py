"""The cache of imported maps."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bridge.errors import InputError
from bridge.maps import store
from tests.bridge.maps.towns import grid

XML = grid().xml()
LOAD = """
import sys
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
print(load_map(MapSettings(sys.argv[1])).digest, *{"osmium", "pyproj", "scipy"} & set(sys.modules))
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("V2X_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "maps"


def test_processes_share_one_import_and_get_the_same_map_as_any_other(load, tmp_path, monkeypatch):
    digest = load(XML).digest
    monkeypatch.setenv("V2X_CACHE", str(tmp_path / "elsewhere"))
    command = [sys.executable, "-c", LOAD, tmp_path / "town.osm"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    outputs = sorted(process.communicate()[0].split() for process in processes)
    assert outputs[:2] == [[digest], [digest]]  # these two never loaded the importer
    assert outputs[2][0] == digest
    assert "pyproj" in outputs[2]


def test_threads_build_once(cache):
    builds = []

    def build(folder):
        builds.append(folder)
        time.sleep(0.1)
        (folder / "file").write_text("content")

    with ThreadPoolExecutor(4) as pool:
        folders = set(pool.map(lambda _: store.entry(["same"], build)[0], range(4)))
    assert len(builds) == len(folders) == 1


def test_a_damaged_entry_is_rebuilt(load, cache):
    first = load(XML)
    network = first.net_file.read_bytes()
    for file in sorted(first.net_file.parent.iterdir()):
        file.write_bytes(file.read_bytes()[:-9])
        assert load(XML).digest == first.digest
    first.net_file.unlink()
    assert load(XML).net_file.read_bytes() == network


def test_an_edited_file_is_imported_anew_even_if_its_hash_was_remembered(load, cache, monkeypatch):
    monkeypatch.setattr(store, "_REMEMBER_ABOVE_BYTES", 0)
    assert load(XML).signals == load(XML).signals == 1
    assert load(XML.replace("traffic_signals", "mini_roundabout")).signals == 0


def test_a_cache_that_sumo_cannot_name_is_refused(load, tmp_path, monkeypatch):
    monkeypatch.setenv("V2X_CACHE", str(tmp_path / "a,b"))
    with pytest.raises(InputError, match=r"comma.*V2X_CACHE"):
        load(XML)


def test_a_failed_import_leaves_no_entry(load, cache):
    with pytest.raises(InputError):
        load("<osm/>")
    assert not [path for path in cache.iterdir() if path.is_dir()]
