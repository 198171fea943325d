"""Worker processes give their results in order, and the death of one is never waited out."""

import multiprocessing
import os
import sys
import threading
import time
from contextlib import closing
from itertools import count

import pytest

from epiproof.numeric.runtime.workers import Exceeded, limited_map, parallel_map
from epiproof.symbolic.syntax.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker can run a function of this file")
LARGER_THAN_A_PIPE = bytes(5_000_000)


def slow_at_first(number):
    time.sleep(0.2 if number == 0 else 0)
    return -number


def dying_as_it_answers(number):
    if number == 1:
        threading.Timer(0.1, os._exit, [1]).start()
    return LARGER_THAN_A_PIPE if number == 1 else number


@pytest.mark.parametrize("length", [0, 1, 2, 50])
def test_results_come_in_order(length):
    assert list(parallel_map(slow_at_first, iter(range(length)), 3)) == [-n for n in range(length)]


def test_results_do_not_pile_up_behind_a_slow_one():
    items = count()
    with closing(parallel_map(slow_at_first, items, 2)) as results:
        next(results)
    assert next(items) <= 8


def test_an_error_follows_the_results_before_it():
    results = parallel_map(lambda n: 6 // n, iter([3, 2, 0, 1]), 2)
    assert [next(results), next(results)] == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert not multiprocessing.active_children()


def test_stopping_ends_workers_that_are_halfway_through_a_result():
    for _ in range(20):
        with closing(parallel_map(lambda _: LARGER_THAN_A_PIPE, count(), 2)) as results:
            next(results)
        assert not multiprocessing.active_children()


def test_a_worker_killed_halfway_through_a_result_is_reported():
    results = parallel_map(lambda _: LARGER_THAN_A_PIPE, count(), 2)
    next(results)
    time.sleep(0.1)
    multiprocessing.active_children()[0].kill()
    with pytest.raises(InputError, match="worker was killed"):
        list(map(len, results))


def test_half_a_result_costs_only_its_own_item():
    results = limited_map(dying_as_it_answers, range(3), 30, 1000)
    assert next(results) == 0
    for worker in multiprocessing.active_children():
        worker.join()
    assert isinstance(next(results), Exceeded)
    assert list(results) == [2]
