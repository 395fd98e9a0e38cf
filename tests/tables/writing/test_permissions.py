"""A private file stays private while it is replaced and afterwards, and a new one follows the umask."""

import os
import stat
from functools import cache

import pytest

import pyomo_transship as pt
from pyomo_transship.support.files import replacing
from tests.tables.support import CLEAN, changed, clean_problem, save_folder

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
TARGETS = ["plan", "plan.xlsx", "plan.json", "plan.html"]


@pytest.fixture(autouse=True)
def umask():
    """One that lets the group read what is new."""
    before = os.umask(0o027)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@cache
def solved():
    return pt.solve(clean_problem(), method="monolithic")  # It has no iterations, so a report draws only one plot.


def save(path):
    result = solved()
    if path.suffix == ".html":
        pytest.importorskip("matplotlib")
        pt.write_report(result, path)
    else:
        pt.write(result, path)


@pytest.mark.parametrize("target", TARGETS)
def test_what_is_new_follows_the_umask(tmp_path, target):
    """Files and folders alike."""
    save(tmp_path / "new" / target)
    assert {(path.is_dir(), mode(path)) for path in tmp_path.rglob("*")} == {(True, 0o750), (False, 0o640)}


@pytest.mark.parametrize("kept", [0o600, 0o664], ids=oct)
@pytest.mark.parametrize("target", TARGETS)
def test_a_replaced_file_keeps_its_mode(tmp_path, target, kept):
    """Whether that is stricter than the umask or looser."""
    save(tmp_path / target)
    for file in files_in(tmp_path):
        file.chmod(kept)
    save(tmp_path / target)
    assert {mode(file) for file in files_in(tmp_path)} == {kept}


@pytest.mark.parametrize("target", TARGETS)
def test_nobody_can_read_along(tmp_path, monkeypatch, target):
    """Before each change of mode and each move, every file is closed to others, or is in a folder that is."""
    save(tmp_path / target)
    old = files_in(tmp_path)
    for file in old:
        file.chmod(0o600)
    is_private = {}

    def watching(step):
        def watched(*arguments, **options):
            for file in files_in(tmp_path):
                way = [place for place in (file, *file.parents) if tmp_path in place.parents]
                is_private[file] = is_private.get(file, True) and any(mode(place) & 0o077 == 0 for place in way)
            return step(*arguments, **options)

        return watched

    for name in ("chmod", "replace"):
        monkeypatch.setattr(os, name, watching(getattr(os, name)))
    save(tmp_path / target)
    assert len(is_private) > len(old)
    assert all(is_private.values())


def test_a_replacement_is_private_before_its_first_byte(tmp_path):
    """Whoever opened it while it was empty could read all that follows."""
    (tmp_path / "plan.json").touch()
    with replacing(tmp_path / "plan.json") as temporary:
        assert (mode(temporary), temporary.stat().st_size) == (0o600, 0)


def test_a_table_keeps_its_mode_under_its_own_name(tmp_path):
    """supply.csv takes the place of Plants.csv, and a table that was not there follows the umask."""
    folder = save_folder(tmp_path, changed(supply=None, Plants=CLEAN["supply"]))
    (folder / "Plants.csv").chmod(0o600)
    pt.write(clean_problem(), folder, overwrite=True)
    assert (mode(folder / "supply.csv"), mode(folder / "format.csv")) == (0o600, 0o640)


def test_the_rights_of_a_group_go_to_no_other(tmp_path, monkeypatch):
    """The group is kept. Where that is not allowed, the new group may do only what anyone may."""
    path = tmp_path / "plan.json"
    save(path)
    groups = ({1, 2} if os.geteuid() == 0 else set(os.getgroups())) - {path.stat().st_gid}
    if not groups:
        pytest.skip("needs a second group")
    os.chown(path, -1, min(groups))
    path.chmod(0o664)
    save(path)
    assert (path.stat().st_gid, mode(path)) == (min(groups), 0o664)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    save(path)
    assert mode(path) == 0o644
