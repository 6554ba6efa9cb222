"""The exchange with the API, in one process and with no broker."""

import json
import tomllib

import pytest
from fastapi.testclient import TestClient

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from cleanhours.protocol.enrolment import (
    ENROL_PATH,
    RENEW_PATH,
    SignaturePurpose,
    Signed,
    key_of_code,
    new_code,
    sign,
)
from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.runtime.app import create_app
from dashboard_api.services.backend import Backend
from edge_agent.enrolment.enrol import with_server_section
from edge_agent.enrolment.exchange import EnrolmentExchange, RenewalExchange
from ingest.enrolment import codes
from ingest.enrolment.broker_files import write_broker_files
from ingest.settings import Settings
from ingest.store.database import Database, set_fact
from ingest.store.gateways import list_gateways
from ingest.timeseries.readers import SqlSeries
from tests.ingest.enrolment.conftest import code_for, new_machine


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    home = tmp_path_factory.mktemp("server")
    with Database(home) as database:
        backend = Backend(database, SqlSeries(database), settings=Settings(home=home, broker_port=1883))
        yield TestClient(create_app(backend), client=("127.0.0.1", 1))


@pytest.fixture
def backend(client):
    return client.app.state.backend


def exchange_for(code, key=None, **options):
    return EnrolmentExchange(key_of_code(code), key or PrivateKey.generate(), **options)


def ask(client, exchange, path=ENROL_PATH, **changes):
    return client.post(path, json=exchange.request.model_dump() | changes)


def granted(client, exchange):
    return exchange.accept(Signed(**ask(client, exchange).json()))[0]


def test_code_may_be_typed_loosely():
    typed, printed = key_of_code(" oil0 abcd efgh-jkmn pqrs\n"), key_of_code("0110-ABCD-EFGH-JKMN-PQRS")
    assert public_key_text(typed) == public_key_text(printed)
    with pytest.raises(UserError, match="five groups"):
        key_of_code("0110-ABCD")


def test_same_gateway_may_repeat_and_no_other(client, backend):
    code, key = code_for(backend), PrivateKey.generate()
    first, again = (granted(client, exchange_for(code, key)) for _ in range(2))
    assert first.gateway == again.gateway
    assert ask(client, exchange_for(code)).status_code == 403
    with backend.database.read() as connection:
        assert [g.id for g in list_gateways(connection) if g.machine == first.machine] == [first.gateway]


def test_code_ends_after_a_day(client, backend, monkeypatch):
    exchange = exchange_for(code_for(backend))
    monkeypatch.setattr(codes, "now_ms", lambda: now_ms() + 86_400_000)
    assert ask(client, exchange).status_code == 403
    monkeypatch.setattr(codes, "now_ms", lambda: now_ms() + 86_000_000)
    assert ask(client, exchange).status_code == 200


def test_new_code_and_restore_each_end_a_code(client, backend):
    machine = new_machine(backend.database)
    earlier, later = code_for(backend, machine), code_for(backend, machine)
    assert ask(client, exchange_for(earlier)).status_code == 403
    with backend.database.write() as connection:
        set_fact(connection, "epoch", "f" * 16)
    assert ask(client, exchange_for(later)).status_code == 403


def test_overheard_request_is_of_no_use_to_another_key(client, backend):
    code, other = code_for(backend), PrivateKey.generate()
    exchange = exchange_for(code)
    assert code.replace("-", "") not in exchange.request.to_json().replace("-", "")
    content = json.dumps(json.loads(exchange.request.content) | {"key": public_key_text(other)})
    answer = ask(client, exchange, content=content, signature=sign(SignaturePurpose.ENROL, content, other))
    assert answer.status_code == 403
    assert (
        ask(
            client, exchange, signature=sign(SignaturePurpose.ENROL, exchange.request.content, other)
        ).status_code
        == 403
    )
    assert ask(client, exchange).status_code == 200


def test_gateway_takes_only_the_right_servers_answer_to_its_own_request(client, backend):
    code, key, other = code_for(backend), PrivateKey.generate(), PrivateKey.generate()
    exchange = exchange_for(code, key)
    genuine = Signed(**ask(client, exchange).json())
    grant = json.loads(genuine.content)
    own_key = json.dumps(grant | {"server_key": public_key_text(other)})
    for forged in (
        Signed(content=own_key, signature=sign(SignaturePurpose.GRANT, own_key, other)),
        Signed(content=json.dumps(grant | {"broker": "mqtt://127.0.0.1:1"}), signature=genuine.signature),
        Signed(**ask(client, exchange_for(code, key)).json()),
    ):
        with pytest.raises(UserError, match="not from the right server"):
            exchange.accept(forged)
    assert exchange.accept(genuine)[0].broker == "mqtt://127.0.0.1:1883"


def test_renewal_needs_the_registered_key_and_the_pinned_server(client, backend):
    key = PrivateKey.generate()
    grant = granted(client, exchange_for(code_for(backend), key))
    for name, signer in ((grant.gateway, PrivateKey.generate()), ("nobody", key)):
        assert ask(client, RenewalExchange(name, signer, grant.server_key), RENEW_PATH).status_code == 403
    pinned_to_another = RenewalExchange(grant.gateway, key, public_key_text(PrivateKey.generate()))
    with pytest.raises(UserError, match="not from the right server"):
        pinned_to_another.accept(Signed(**ask(client, pinned_to_another, RENEW_PATH).json()))


def test_remote_gateway_is_told_that_it_needs_mosquitto_and_keeps_its_code(client, backend):
    code = code_for(backend)
    answer = ask(TestClient(client.app, client=("192.0.2.1", 1)), exchange_for(code))
    assert "needs Mosquitto" in answer.json()["error"]
    assert ask(client, exchange_for(code)).status_code == 200


def test_guesses_are_limited_by_address(client, backend):
    guesser = TestClient(client.app, client=("192.0.2.2", 1))
    statuses = [ask(guesser, exchange_for(new_code())).status_code for _ in range(11)]
    assert statuses == [403] * 10 + [429]
    assert ask(client, exchange_for(code_for(backend))).status_code == 200


def test_records_made_for_another_server_stay_out(client, backend):
    machine, key = new_machine(backend.database), PrivateKey.generate()
    ours = granted(client, exchange_for(code_for(backend, machine), key)).server_key
    code = code_for(backend, machine)
    for pinned, status in ((public_key_text(PrivateKey.generate()), 422), (ours, 200)):
        exchange = exchange_for(code, key, has_records=True, pinned_server_key=pinned)
        assert ask(client, exchange).status_code == status


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"version": 2}', "[" * 5000, "\ud800", "é"])
@pytest.mark.parametrize("path", [ENROL_PATH, RENEW_PATH])
def test_nonsense_is_refused(client, path, content):
    body = {"content": content, "signature": "?"} | ({"code_signature": "?"} if path == ENROL_PATH else {})
    answer = client.post(path, content=json.dumps(body), headers={"Content-Type": "application/json"})
    assert answer.status_code == 422


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", '[server]\ngateway = "new"\n'),
        ("[bus] # ours\nrequests = true", '[bus] # ours\nrequests = true\n\n[server]\ngateway = "new"\n'),
        (
            '[ server ]\ngateway = "old"\nkey = "k"\n\n# Why\n[[signals]]\nname = "a"\n',
            '[server]\ngateway = "new"\n\n# Why\n[[signals]]\nname = "a"\n',
        ),
    ],
)
def test_server_section_leaves_the_rest(before, after):
    assert with_server_section(before, {"gateway": "new"}) == after


def test_server_given_as_an_inline_table_is_not_guessed_at():
    with pytest.raises(tomllib.TOMLDecodeError):
        with_server_section('server = {gateway = "old"}\n', {"gateway": "new"})


def test_broker_files_keep_the_authority_and_check_the_host(tmp_path):
    settings = [write_broker_files(tmp_path, tmp_path / name, ["Hours.example"]) for name in "ab"]
    assert settings[0] == {
        "CLEANHOURS_BROKER": "mqtts://127.0.0.1:8883",
        "CLEANHOURS_GATEWAY_BROKER": "mqtts://hours.example:8883",
    }
    assert (tmp_path / "a/authority.crt").read_text() == (tmp_path / "b/authority.crt").read_text()
    with pytest.raises(UserError, match="--host"):
        write_broker_files(tmp_path, tmp_path / "c", ["hours.example:8883"])
