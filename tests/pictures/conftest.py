import pytest
from matplotlib.figure import Figure


@pytest.fixture
def saved(monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k)))
    return figures


@pytest.fixture
def plot(cli, saved, tmp_path):
    def run(file, *options, out="picture.png"):
        result = cli("plot", file, *options, "--out", tmp_path / out, "--force")
        assert result.status == 0, result.err
        return saved[-1]

    return run
