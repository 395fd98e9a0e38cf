"""A later write clears what a killed writer left, but nothing of a live writer's and nothing of the user's."""

import os
import signal
import time

import pytest

import pyomo_transship as pt
from pyomo_transship.support.files import replacing
from pyomo_transship.tables.writing import csv_folders
from tests.tables.support import assert_same, clean_problem, read_quietly, snapshot

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and file locks")


def write_until_killed(path, owner, step, call):
    """Write in a child process, which is killed at some call of a function."""
    problem, work, calls = clean_problem(), getattr(owner, step), iter(range(1, 99))

    def dying(*arguments):
        if next(calls) == call:
            os.kill(os.getpid(), signal.SIGKILL)
        return work(*arguments)

    if (child := os.fork()) == 0:
        try:
            setattr(owner, step, dying)
            pt.write(problem, path, overwrite=True)
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


def partials(folder):
    return list(folder.rglob("*.partial*"))


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize(
    ("target", "owner", "step", "call"), [("a", csv_folders, "write_csv", 3), ("a.xlsx", os, "replace", 1)]
)
def test_a_dead_writers_leftovers_are_cleared(tmp_path, is_new, target, owner, step, call):
    """Until then they are not read."""
    if not is_new:
        pt.write(clean_problem(), tmp_path / target)
    write_until_killed(tmp_path / target, owner, step, call)
    assert partials(tmp_path)
    if not is_new:
        assert pt.read(tmp_path / target).notes == []
    pt.write(clean_problem(), tmp_path / target, overwrite=True)
    assert not partials(tmp_path)
    assert_same(pt.read(tmp_path / target), clean_problem())


def test_a_live_writer_is_left_alone(tmp_path):
    """However long ago it started."""
    with replacing(tmp_path / "slow.json") as temporary:
        temporary.write_text("{}")
        os.utime(temporary.parent, (0, 0))
        pt.write(clean_problem(), tmp_path / "quick.xlsx")
    assert (tmp_path / "slow.json").read_text() == "{}"


def test_tables_that_a_dead_writer_had_moved_aside_are_recovered(tmp_path):
    """Here it dies before the last file is in place. Reading says that the folder may be incomplete."""
    folder = tmp_path / "network"
    pt.write(clean_problem(), folder)
    earlier = {path.name: data for path, data in snapshot(folder).items()}
    write_until_killed(folder, os, "replace", 2 * len(earlier))
    pt.write(clean_problem(), folder / "other.xlsx")
    assert "a write to this folder has not finished" in read_quietly(folder).notes[0]
    with pytest.warns(UserWarning, match="was cut short; the files that it was replacing are now in"):
        pt.write(clean_problem(), folder, overwrite=True)
    assert {path.name: path.read_bytes() for path in folder.glob("recovered-*/*")} == earlier
    assert not partials(tmp_path)


def test_without_a_lock_only_what_is_ours_and_a_day_old_goes(tmp_path):
    """Earlier releases took no lock."""
    old, young = ".0123456789ab.partial.xlsx", ".ba9876543210.partial.xlsx"
    of_the_user = ["plan.partial", ".notes.partial.xlsx", "0123456789ab.partial"]
    two_days_ago = time.time() - 2 * 24 * 3600
    for name in (old, *of_the_user):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (two_days_ago, two_days_ago))
    (tmp_path / young).touch()
    pt.write(clean_problem(), tmp_path / "a.xlsx")
    assert {path.name for path in partials(tmp_path)} == {young, *of_the_user}
