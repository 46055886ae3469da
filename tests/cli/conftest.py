import pytest

from skgsa._cli.arguments import parse
from skgsa._cli.loading import load_files


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the files, and return the runs that `skgsa analyze` takes from them."""
    monkeypatch.chdir(tmp_path)

    def load(flags, **files):
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / name).write_bytes(data)
        return load_files(parse(["analyze", *flags.split()]))

    return load
