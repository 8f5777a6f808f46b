import threading
import warnings

import pytest

from problems.power.grid.quiet import quiet


def test_threads_that_overlap_leave_the_filters_alone_and_mute_no_other():
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with quiet():
            entered.set()
            may_leave.wait()

    with warnings.catch_warnings(action="error"):
        before, thread = list(warnings.filters), threading.Thread(target=other)
        with quiet():
            warnings.warn("muted", stacklevel=1)
            thread.start()
            entered.wait()
        try:
            with pytest.raises(UserWarning, match="heard"):
                warnings.warn("heard", stacklevel=1)
        finally:
            may_leave.set()
            thread.join()
        assert warnings.filters == before


def test_a_filter_that_a_library_adds_ends_with_the_block():
    with warnings.catch_warnings(action="error"):
        with quiet():
            warnings.filterwarnings("ignore")
        with pytest.raises(UserWarning, match="heard"):
            warnings.warn("heard", stacklevel=1)


def test_a_filter_that_the_user_adds_meanwhile_stays():
    with warnings.catch_warnings(action="ignore"):
        with quiet():
            warnings.filterwarnings("error", "heard")
        with pytest.raises(UserWarning, match="heard"):
            warnings.warn("heard", stacklevel=1)
