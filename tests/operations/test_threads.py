"""Work that is done side by side, or only once."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

from lossweave._cache import Held, held, holding
from lossweave._lazy import cached_property
from lossweave._progress import announce, watched_by
from lossweave._workers import Workers, stop_if_abandoned

PATIENCE = 60
"""Seconds. Only a test that fails waits so long."""


class Lazy:
    def __init__(self, work):
        self.work = work

    @cached_property
    def value(self):
        return self.work()


def test_two_instances_compute_a_property_at_the_same_time():
    both = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(Workers(2).map(lambda own: own.value, [Lazy(both.wait), Lazy(both.wait)])) == [0, 1]


def test_threads_that_share_an_instance_get_one_value():
    everyone = threading.Barrier(4, timeout=PATIENCE)
    shared = Lazy(lambda: np.sort(np.random.default_rng(0).random(10**6)))

    def ask(_):
        everyone.wait()
        return shared.value

    assert all(own is shared.value for own in list(Workers(4).map(ask, range(4))))


def test_work_goes_on_meanwhile_and_is_not_watched_until_it_is_awaited():
    started, news = threading.Event(), []

    def work():
        announce("unseen")
        started.set()
        return 7

    with watched_by(lambda activity, *_: news.append(activity)), Workers(2).meanwhile(work) as result:
        assert started.wait(PATIENCE)
        announce("seen")
        assert (result(), news) == (7, ["seen"])


def test_one_thread_does_the_work_in_turn():
    with Workers(1).meanwhile(threading.get_ident) as result:
        assert result() == threading.get_ident()


def test_its_error_comes_when_it_is_awaited():
    with Workers(2).meanwhile(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_an_interrupt_stops_the_threads_of_the_work_too():
    started, stopped, before = threading.Event(), threading.Event(), set(threading.enumerate())

    def endless(_):
        started.set()
        try:
            for _ in range(100 * PATIENCE):
                stop_if_abandoned()
                stopped.wait(0.01)
        except CancelledError:
            stopped.set()

    def interrupted():
        with Workers(2).meanwhile(lambda: list(Workers(2).map(endless, range(3)))):
            started.wait(PATIENCE)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert stopped.is_set()
    assert set(threading.enumerate()) <= before


def test_only_equal_contents_share_what_is_held():
    def result(given):
        return held(lambda: given, object)

    with holding(Held()):
        assert result(np.arange(3)) is result(np.arange(3))
        assert result(np.arange(3)) is not result(np.arange(4))
        assert result(len) is not result(len)  # Its content is not known.
    assert result(np.arange(3)) is not result(np.arange(3))
