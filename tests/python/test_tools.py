"""softsample.tools, with a clock that only the work moves."""

import functools

import pytest

from softsample import tools


def test_ways_take_turns_and_each_is_charged_for_one_call(monkeypatch):
    calls = []
    monkeypatch.setattr(tools.time, "perf_counter", lambda: sum(calls))
    ways = {name: functools.partial(calls.append, cost) for name, cost in [("a", 1), ("b", 5)]}
    assert tools.time_in_turns(ways, 2, calls={"a": 2, "b": 1}) == {"a": [1, 1], "b": [5, 5]}
    assert calls == [1, 1, 5, 1, 1, 5]
    assert tools.time_in_turns(ways, 1, least_seconds=13)["b"] == [5, 5, 5]
    assert tools.time_in_turns(ways, 1, finish=lambda: calls.append(10)) == {"a": [11], "b": [15]}


def test_a_file_that_is_not_finished_leaves_the_earlier_one(tmp_path):
    path = tmp_path / "f"
    tools.write_whole(path, "é")
    with pytest.raises(ZeroDivisionError), tools.whole_file(path) as file:
        file.write(b"half")
        raise ZeroDivisionError
    assert [*tmp_path.iterdir()] == [path] and path.read_bytes() == b"\xc3\xa9"
