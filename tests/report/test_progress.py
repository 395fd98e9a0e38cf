import io
import sys
import threading

import pytest

from pyomo_transship.control.monitor import Iteration
from pyomo_transship.report import progress
from pyomo_transship.report.progress import live_progress

FIRST = Iteration("prices", 0.5, float("nan"), float("-inf"))
LATER = Iteration("blocks", 2.0, 2000.0, 1900.0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    return sys.stderr


@pytest.mark.parametrize("show", [None, False])
def test_a_pipe_has_no_listener(show):
    """Unless progress is asked for."""
    with live_progress(show) as listener:
        assert listener is None


def test_progress_asked_for_in_a_pipe_is_plain_lines(capsys):
    """A line per stage, and what is not known yet is left out."""
    with live_progress(True) as listener:
        for row in (FIRST, LATER, LATER):
            listener(row)
    assert capsys.readouterr() == (
        "",
        "Solving: 0.5 s, starting prices\nSolving: 2.0 s, block iterations, gap 5%, bound 1,900, plan 2,000\n",
    )


@pytest.mark.parametrize(("patience", "is_shown"), [(1e9, False), (0, True)])
def test_a_terminal_shows_only_long_solves(monkeypatch, patience, is_shown):
    """A short solve writes nothing."""
    screen = terminal(monkeypatch)
    monkeypatch.setattr(progress, "PATIENCE", patience)
    with live_progress(None) as listener:
        listener(FIRST)
        listener(LATER)
    assert "gap 5%" in screen.getvalue() if is_shown else screen.getvalue() == ""


def test_one_solve_draws_at_a_time(monkeypatch):
    """Another thread's solve stays quiet, and an error hands the screen and its cursor back."""
    screen = terminal(monkeypatch)

    def other_solve():
        with live_progress(True) as listener:
            listener(LATER)

    with pytest.raises(KeyError), live_progress(True) as listener:
        listener(FIRST)
        thread = threading.Thread(target=other_solve)
        thread.start()
        thread.join()
        raise KeyError
    assert "gap" not in screen.getvalue()
    assert "\x1b[?25h" in screen.getvalue()
    other_solve()
    assert "gap" in screen.getvalue()


def test_a_notebook_updates_one_output_and_clears_it(monkeypatch):
    """Through IPython's display handle."""
    ipython = pytest.importorskip("IPython")
    sent = []
    monkeypatch.setattr(progress, "_in_notebook", lambda: True)
    for action in ("display", "update"):
        monkeypatch.setattr(
            ipython.display.DisplayHandle, action, lambda _, data, raw, a=action: sent.append((a, data["text/plain"]))
        )
    with live_progress(True) as listener:
        listener(FIRST)
        listener(LATER)
    assert [action for action, _ in sent] == ["display", "update", "update"]
    assert "gap 5%" in sent[1][1]
    assert sent[2][1] == ""
