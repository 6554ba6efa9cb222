"""A test can be found from its code, and helpers that folders share are in `support`."""

import re

from tests.support import ROOT

TESTS = ROOT / "tests"
FILES = sorted(TESTS.rglob("*.py"))
OWN_FOLDERS = {"support", "e2e", "compatibility"}


def test_each_folder_of_tests_is_named_for_a_folder_of_code():
    folders = {path.parent.relative_to(TESTS) for path in FILES}
    mirrored = [folder for folder in folders if not OWN_FOLDERS & set(folder.parts[:1])]
    assert [folder for folder in mirrored if not (ROOT / folder).is_dir()] == []


def test_a_test_imports_only_from_support_and_its_own_folder():
    strays = []
    for path in FILES:
        own = ".".join(path.parent.relative_to(ROOT).parts)
        for module in re.findall(r"^\s*(?:from|import) (tests\b[\w.]*)", path.read_text(), re.MULTILINE):
            if not f"{module}.".startswith(("tests.support.", f"{own}.")):
                strays.append(f"{path.relative_to(ROOT)} imports {module}")
    assert strays == []
