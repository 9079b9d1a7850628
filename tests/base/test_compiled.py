import threading

import pytest

from ebshuffle.base import compiled


def test_numba_starts_during_a_slow_block(monkeypatch):
    started = threading.Event()
    monkeypatch.setattr(compiled, "_nothing", started.set)
    with compiled.starting_meanwhile():
        assert started.wait(60)


def test_a_quick_failure_leaves_nothing_running(monkeypatch):
    started, before = threading.Event(), set(threading.enumerate())
    monkeypatch.setattr(compiled, "_nothing", started.set)
    monkeypatch.setattr(compiled, "HEAD_START", 60)
    with pytest.raises(KeyError), compiled.starting_meanwhile():
        raise KeyError
    assert not started.is_set()
    assert set(threading.enumerate()) <= before
