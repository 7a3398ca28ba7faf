import pytest

from tests.looks.watched import Watched


@pytest.fixture
def watch(tmp_path):
    return lambda name="run", **settings: Watched(tmp_path / name, **settings)
