"""Every public function describes each argument, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import mlfrt

_MADE_BY_USERS = ("Bernoulli", "Complete", "Custom", "Refit", "Store", "Switchback", "TwoStage")
PUBLIC = [
    *(own for name in mlfrt.__all__ if inspect.isfunction(own := getattr(mlfrt, name)) or name in _MADE_BY_USERS),
    *(
        own
        for name, own in inspect.getmembers(mlfrt.simulate, inspect.isfunction)
        if own.__module__ == "mlfrt.simulate" and name[0] != "_"
    ),
]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_it_describes_its_arguments_and_its_example_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(public)
    prose = text.partition(">>>")[0]
    assert [name for name in inspect.signature(public).parameters if not re.search(rf"\b{name}\b", prose)] == []
    example = doctest.DocTestParser().get_doctest(text, dict(vars(inspect.getmodule(public))), public.__name__, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert (result.attempted > 0, result.failed) == (True, 0)
