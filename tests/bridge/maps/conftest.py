import pytest

from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and load that as a map."""

    def save_and_load(content, name="town.osm", **settings):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_map(MapSettings(str(path), **settings))

    return save_and_load
