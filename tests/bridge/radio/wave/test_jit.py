import pytest

from bridge.radio import jit


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("V2X_CACHE", str(tmp_path))
    return jit.cache_folder.__wrapped__


def test_a_read_only_install_keeps_its_machine_code_in_the_cache(folder, monkeypatch, tmp_path):
    monkeypatch.setattr(jit.os, "access", lambda path, _: path.is_relative_to(tmp_path))
    assert folder().parent == tmp_path.resolve()


def test_numbas_own_setting_is_respected(folder, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    assert folder().parent == tmp_path / "chosen"
