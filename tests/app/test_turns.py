import threading
from contextlib import suppress

from simcore.ui.turns import turn


def visitor():
    """Returns an event that is set once another thread has had its turn."""
    served = threading.Event()

    def visit():
        with turn():
            served.set()

    threading.Thread(target=visit, daemon=True).start()
    return served


def test_a_page_waits_for_the_one_ahead_even_if_that_fails():
    with suppress(KeyError), turn(longest=600):
        served = visitor()
        assert not served.wait(0.2)
        raise KeyError
    assert served.wait(60)


def test_a_slow_page_holds_nobody_up():
    with turn():
        assert visitor().wait(60)
