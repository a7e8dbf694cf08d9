"""Work shared among threads."""

import threading

import pytest

from seisrecon.optim.lowrank.threads import shared_out


def test_pieces_run_side_by_side_and_come_back_in_order():
    meeting = threading.Barrier(3, timeout=30)

    def work(number):
        meeting.wait()
        return number**2

    assert shared_out(work, range(4, 10), 3) == [16, 25, 36, 49, 64, 81]


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_is_raised_only_when_no_piece_is_still_running(in_caller):
    meeting, caller, finished = threading.Barrier(2, timeout=30), threading.current_thread(), []

    def work(number):
        meeting.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise ArithmeticError
        threading.Event().wait(0.05)
        finished.append(number)

    with pytest.raises(ArithmeticError):
        shared_out(work, range(2), 2)
    assert len(finished) == 1


def test_the_caller_does_not_wait_for_helpers_that_are_busy_elsewhere():
    nested = shared_out(lambda i: shared_out(lambda j: i * j, range(3), 2), range(3), 2)
    assert nested == [[0, 0, 0], [0, 1, 2], [0, 2, 4]]
