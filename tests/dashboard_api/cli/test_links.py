from typer.testing import CliRunner

from dashboard_api.cli.links import app
from dashboard_api.home import open_home
from tests.support.office import Office


def links(*arguments):
    return CliRunner().invoke(app, list(arguments))


def test_a_link_is_made_listed_and_revoked(farm):
    url = links("add", "--machine", "T1", "--server", "https://hours.example.org/").stdout.strip()
    page, code = url.split("#")
    assert page == "https://hours.example.org/meter"
    assert links("list").stdout == f"{code[:8]}\tT1\thttp://127.0.0.1:8080/meter#{code}\n"
    with open_home() as home:
        phone = Office(home).browser()
        assert "<h1>T1</h1>" in phone.submit("/meter", "/meter/open", code=code).text
        assert links("revoke", code[:8]).exit_code == 0
        assert phone.submit("/meter", "/meter/open", code=code).status_code == 404
    assert links("list").stdout == f"{code[:8]}\tT1\trevoked\n"
    for arguments, said in (
        (["add"], "either one machine"),
        (["add", "--machine", "T1", "--site", "Farm"], "either one machine"),
        (["add", "--machine", "T3"], "no machine 'T3'"),
        (["add", "--contractor", "Acme"], "no contractor 'Acme'"),
        (["revoke", "nothing"], "no reading link"),
    ):
        assert said in str(links(*arguments).exception)
