"""Signing in, and where a secret may and may not be."""

import logging

import pytest

from cleanhours.core.errors import UserError
from ingest.feeds.makers import SignIn
from ingest.feeds.settings import GivenSettings, SettingError, complete
from ingest.store import tables
from simulators.telematics import Fault, sign_in
from simulators.telematics.exchange import Reply, refusal
from tests.support.homes import files_in


def grants(joined):
    return [one for one in joined.server.requests if one.method == "POST"]


@pytest.mark.parametrize("auth", list(map(str, SignIn)))
def test_a_wrong_secret_raises_an_alert_and_no_secret_shows_anywhere(join, caplog, auth):
    caplog.set_level(logging.DEBUG)
    joined = join(auth=auth, rotate_refresh=True)
    secrets = ["a-wrong-one", joined.server.secret]
    joined.change(secret=secrets[0])
    outcome = joined.poll()
    assert outcome.failed
    assert "'Dealer'" in outcome.message
    assert "Check the" in outcome.message
    assert (len(joined.alerts()), joined.wait_s) == (1, 3600)
    joined.change(secret=secrets[1])
    assert joined.wait_s <= 0
    assert (joined.ok().machines, joined.alerts()) == (5, [])
    secrets += [joined.server.secret, joined.server.requests[-1].headers["authorization"].split()[1]]
    with joined.database.read() as connection:
        rows = [connection.execute(table.select()).all() for table in tables.metadata.sorted_tables]
    paths = [one.path for one in joined.server.requests]
    everything = f"{outcome} {caplog.text} {rows} {paths} {joined.feed}".encode()
    everything += b"".join(filter(None, files_in(joined.database.home).values()))
    assert [one for one in secrets if one.encode() in everything] == []


@pytest.mark.parametrize("maker", ["caterpillar", "komatsu", "deere"])
def test_a_token_is_kept_while_it_lasts_and_renewed_when_it_ends(join, maker):
    joined = join(maker, token_life_s=3600)
    for minutes, expected in ((0, 1), (30, 1), (30, 2)):
        joined.server.advance(minutes=minutes)
        joined.ok()
        assert len(grants(joined)) == expected
    assert 401 not in {one.status for one in joined.server.requests}
    joined.server.advance(minutes=5)
    joined.server.revoke_access_tokens()
    assert (joined.ok().machines, len(grants(joined))) == (5, 3)


def test_a_password_grant_names_no_client_unless_it_has_one(join):
    joined = join("komatsu")
    joined.ok()
    [grant] = grants(joined)
    assert (set(grant.form), "authorization" in grant.headers) == (
        {"grant_type", "username", "password"},
        False,
    )


def test_a_server_that_reads_the_clients_secret_only_from_the_form_gets_it_there(join):
    joined = join(auth="client")
    joined.alter_replies(
        lambda request, answer: (
            refusal(401, "No.") if request.form and "client_secret" not in request.form else answer(request)
        )
    )
    assert joined.ok().machines == 5


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (401, '{"message": "SECRET"}', "refused with 401"),
        (400, '{"error": "SECRET", "error_description": "SECRET"}', "refused with an error"),
        (200, '{"access_token": "a\\nSECRET"}', "no access token"),
        (200, "<html>SECRET", "no OAuth token"),
        (502, "SECRET", "the token URL answered 502"),
        (307, "", "the token URL answered 307"),
    ],
)
def test_a_token_urls_bad_answer_is_named_and_never_quoted(join, status, body, cause):
    joined = join(auth="password")
    content, headers = body.replace("SECRET", joined.server.secret).encode(), {"Location": joined.server.url}
    joined.alter_replies(lambda *_: Reply(status, content, headers))
    message = joined.poll().message
    assert (cause in message, joined.server.secret in message, len(joined.server.requests)) == (
        True,
        False,
        1,
    )


def test_a_refresh_may_need_the_clients_secret_too(join):
    joined = join("deere", refresh_client_secret=True)
    assert "invalid_client" in joined.poll().message
    joined.change(client_secret=sign_in.REFRESH_CLIENT_SECRET)
    joined.ok()


def test_a_rotated_refresh_token_is_stored_before_anything_else_is_asked(join):
    joined = join("deere")

    def die_after_the_grant(_):
        if grants(joined):
            raise KeyboardInterrupt

    joined.clock.wait = die_after_the_grant
    with pytest.raises(KeyboardInterrupt):
        joined.poll()
    del joined.clock.wait
    assert len(joined.server.requests) == 1
    joined.server.advance(hours=2)
    joined.change(every_minutes=30)
    assert joined.ok().machines == 5


def test_a_secret_follows_no_change_of_host(join):
    joined = join()
    joined.server.inject(Fault.FOREIGN_LINK)
    other = "http://" + joined.poll().message.split("leads on to ")[1].split(",")[0] + "/Fleet/1"
    with pytest.raises(UserError, match="Give the secret again"):
        joined.change(url=other)
    with joined.database.write() as connection:
        connection.execute(tables.feeds.update(), {"settings": vars(joined.feed.settings) | {"url": other}})
    assert "cannot be decrypted" in joined.poll().message
    assert joined.server.foreign_requests == []


def test_loopback_goes_through_no_proxy(join, monkeypatch):
    joined = join(auth="client")
    # As a proxy, the same server would be asked for whole URLs, which it does not know.
    for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, joined.server.url.removesuffix("/Fleet/1"))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    assert joined.ok().machines == 5


def test_a_preset_fills_in_what_is_left_out_but_only_for_the_makers_own_host():
    named = complete(GivenSettings("Caterpillar", client_id="id"))
    assert (named.auth, named.token_url) == ("client", "https://fedlogin.cat.com/as/token.oauth2")
    assert (
        complete(GivenSettings(url="https://api.cat.com/telematics/iso15143/fleet/1", client_id="id"))
        == named
    )
    assert complete(GivenSettings(url="https://bobcat.com/Fleet/1", auth=SignIn.BEARER)).maker is None
    with pytest.raises(SettingError, match="Give the token URL"):
        complete(GivenSettings("caterpillar", "https://maker.example/Fleet/1", client_id="id"))


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        *(
            ("url", url)
            for url in (
                "http://maker.example/Fleet/1",
                "http://127.0.0.1.maker.example/Fleet/1",
                "maker.example/Fleet/1",
                "https://me:hunter2@maker.example/Fleet/1",
                "https://maker.example/Fleet/1?api_key=hunter2",
                "https://maker.example/Fleet/{page}",
                "https://maker.example:port/Fleet/1",
                "https://maker.example/" + "x" * 1000,
            )
        ),
        ("token_url", "http://maker.example/token"),
        ("auth", None),
        ("user", " "),
        ("maker", "acme"),
        ("accept", "a\r\nb"),
        ("every_minutes", 0),
        ("history_days", 401),
    ],
    ids=lambda value: str(value)[:45],
)
def test_a_bad_setting_is_named(setting, value):
    urls = {"url": "https://maker.example/Fleet/1", "token_url": "https://maker.example/token"}
    with pytest.raises(SettingError) as refusal:
        complete(GivenSettings(**urls | {"auth": SignIn.PASSWORD, "user": "me", setting: value}))
    assert (refusal.value.setting, "hunter2" in str(refusal.value)) == (setting, False)
