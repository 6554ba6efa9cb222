import json
import sys
from dataclasses import dataclass

import pytest

from dashboard_api.__main__ import main

MACHINES = "id,site,timezone,pm_g_h,nox_g_h\nT1,Farm,America/Chicago,40,1000\nT2,Farm,,10,\n"


@dataclass
class Done:
    status: int
    out: str
    err: str


class Cli:
    """The `cleanhours` command, in this process, with a home and a folder of its own."""

    def __init__(self, folder, monkeypatch, capsys):
        self.folder, self._monkeypatch, self._capsys = folder, monkeypatch, capsys

    def run(self, *arguments):
        self._monkeypatch.setattr(sys, "argv", ["cleanhours", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = self._capsys.readouterr()
        code = ended.value.code
        return Done(1, out, err + code) if isinstance(code, str) else Done(code or 0, out, err)

    def ok(self, *arguments):
        done = self.run(*arguments)
        assert done.status == 0, done.err
        return done

    def refused(self, *arguments):
        done = self.run(*arguments)
        assert done.status != 0, done.out
        return done.err

    def file(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def load(self, kind, text, *options):
        return self.ok("import", kind, self.file(f"{kind}.csv", text), *options)

    def refuse(self, kind, text, *options):
        return self.refused("import", kind, self.file(f"{kind}.csv", text), *options)

    def report(self, *options):
        return json.loads(self.ok("report", "--format", "json", *options).out)

    def hours(self, kind="total", *options):
        """By month."""
        return {row["month"]: row["hours"][kind] for row in self.report(*options)["rows"]}


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CLEANHOURS_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return Cli(tmp_path, monkeypatch, capsys)


@pytest.fixture
def farm(cli):
    cli.load("machines", MACHINES)
    return cli
