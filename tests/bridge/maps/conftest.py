import pytest

from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings


@pytest.fixture(scope="session")
def map_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("map-cache")


@pytest.fixture(autouse=True)
def _use_map_cache(map_cache, monkeypatch):
    monkeypatch.setenv("V2X_CACHE", str(map_cache))


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and load that as a map."""

    def save_and_load(content, name="town.osm", **settings):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_map(MapSettings(str(path), **settings))

    return save_and_load
