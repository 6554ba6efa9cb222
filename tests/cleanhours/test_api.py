import doctest
import subprocess
import sys

import pytest

import cleanhours
from tests.support import ROOT


def test_the_manuals_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = doctest.testfile(str(ROOT / "docs/reference/python-api.md"), module_relative=False)
    assert (done.failed, done.attempted > 10) == (0, True)


def test_scanning_loads_nothing_of_the_server():
    code = "import sys, cleanhours; cleanhours.scan_log; print({'ingest', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"kind": "reading"}, "not a kind of table. Choose from machines,"),
        ({"kind": "readings", "date_order": "DMY"}, "date_order"),
        ({"kind": "readings", "decimal": ","}, "decimal"),
    ],
)
def test_a_wrong_kind_or_option_is_named(tmp_path, arguments, said):
    with cleanhours.open_home(tmp_path) as home, pytest.raises(cleanhours.UserError, match=said):
        home.import_table(file=tmp_path / "a.csv", **arguments)
