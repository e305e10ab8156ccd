import pytest

from tests.cli.commands import Terminal


@pytest.fixture
def terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WVTOOL_MODEL_PATH", raising=False)
    return Terminal(capsys)
