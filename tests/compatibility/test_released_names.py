"""Every released name, flag and route is still offered. When one fails, mend the code: keep the record."""

import inspect
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

from tests.compatibility import surface

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

RELEASES = {commit: surface.load(commit) for commit in ("7b6fcaf", "9b09079")}
# The one thing that 9b09079 did not keep: the arguments of this class.
RELEASES["7b6fcaf"]["python"]["ingest.reports.checkpoint"]["Checkpoint"] = None


def parse(arguments):
    """The names that go by position, by keyword, those required, and which of * and ** take the rest."""
    positional, keywords, required, rest = [], set(), set(), set()
    past_star = False
    for word in filter(None, arguments.split(", ")):
        name = word.strip("*=")
        if word == "/":
            positional, keywords, required = ["_"] * len(positional), set(), set()
        elif word.startswith("*"):
            past_star = True
            rest |= {word.removesuffix(name)} if name else set()
        else:
            positional += [] if past_star else [name]
            keywords.add(name)
            required |= set() if word.endswith("=") else {name}
    return positional, keywords, required, rest


def takes_the_same_calls(before, now):
    if before is None or before == now:
        return True
    if now is None:
        return False
    old_positional, old_keywords, old_required, old_rest = parse(before)
    positional, keywords, required, rest = parse(now)
    return (
        all(old in ("_", new) for old, new in zip(old_positional, positional, strict=False))
        and (len(old_positional) <= len(positional) or "*" in rest)
        and (old_keywords <= keywords or "**" in rest)
        and required <= old_required
        and old_rest <= rest
    )


def loss(module, name, before):
    """What has become of a released name, or None if it is still offered."""
    *owners, last = name.split(".")
    try:
        owner = reduce(getattr, owners, module)
    except AttributeError:
        return "is gone"
    if not hasattr(owner, last):
        is_field = any(last in inspect.get_annotations(base) for base in getattr(owner, "__mro__", ()))
        return None if is_field and before is None else "is gone"
    now = surface.arguments_of(getattr(owner, last))
    return None if takes_the_same_calls(before, now) else f"took ({before}) and takes ({now})"


def losses(modules):
    for path, names in modules.items():
        try:
            module = import_module(path)
        except ImportError as error:
            yield f"{path} cannot be imported: {error}"
            continue
        for name, before in names.items():
            if found := loss(module, name, before):
                yield f"{path}:{name} {found}"


@pytest.mark.parametrize("commit", RELEASES)
def test_each_python_name_is_offered_with_its_arguments(commit, monkeypatch):
    # Importing the fault campaign's preload hides asammdf, from the later tests of this process too.
    monkeypatch.setitem(sys.modules, "asammdf", sys.modules.get("asammdf"))
    lost = list(losses(RELEASES[commit]["python"]))
    assert not lost, "\n".join(lost)


@pytest.mark.parametrize("kind", ["flags", "routes"])
def test_each_flag_and_route_is_offered(kind):
    released = {line for release in RELEASES.values() for line in release[kind]}
    assert released - set(getattr(surface, kind)()) == set()


@pytest.mark.parametrize(
    ("module", "word"),
    [
        ("edge_agent", "scan"),
        ("dashboard_api", "serve"),
        ("simulators", "demo"),
        ("simulators.faults", "--seed"),
    ],
)
def test_a_released_module_runs_as_a_program(module, word):
    done = subprocess.run([sys.executable, "-m", module, "--help"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert word in done.stdout


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a, b=, *, c=", True),
        ("a=, b=, c=, d=", True),
        ("*args, **options", True),
        ("a, b, *, c=", False),
        ("b, a=, *, c=", False),
        ("a, *, b=, c=", False),
        ("a, b=", False),
        ("a, b=, *, c=, d", False),
        ("a, /, b=, *, c=", False),
        (None, False),
    ],
)
def test_the_check_knows_which_arguments_break_a_call(now, fits):
    assert takes_the_same_calls("a, b=, *, c=", now) is fits


def test_the_check_notices_what_is_missing():
    names = {"Site.timezone": None, "Site.town": None, "Town.id": None, "TOWNS": None}
    found = [line.split()[0] for line in losses({"ingest.fleet": names, "ingest.town": {}})]
    assert found == ["ingest.fleet:Site.town", "ingest.fleet:Town.id", "ingest.fleet:TOWNS", "ingest.town"]
