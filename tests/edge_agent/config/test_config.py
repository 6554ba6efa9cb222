import pytest

from cleanhours.core.errors import UserError
from edge_agent.config import load_config


def error_for(tmp_path, text):
    path = tmp_path / "agent.toml"
    path.write_text(text)
    with pytest.raises(UserError) as raised:
        load_config(path)
    (line,) = str(raised.value).splitlines()
    return line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[bus]\nrequest = true", "bus.request is not a setting (did you mean bus.requests?)"),
        ("requests = true", "requests is not a setting (did you mean bus.requests?)"),
        ("[record]", "record is not a setting (did you mean records?)"),
        ("[server]\nbrokr = 1", "server.brokr is not a setting (did you mean server.broker?)"),
        ("[bus]\nzzz = 1", "bus.zzz is not a setting."),
        ('[bus]\nrequests = "yes"', "bus.requests = 'yes'"),
        ("[bus]\nengine_address = 254", "bus.engine_address = 254"),
        ("[records]\nlength_s = nan", "records.length_s = nan"),
        ('[server]\ngateway = "g"', "server.broker is missing"),
        ("[bus]\nchannel = can0", "line 2"),
    ],
)
def test_an_error_names_the_key(tmp_path, text, words):
    assert words in error_for(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('[server]\nbroker = "http://me:secret@host"', "server.broker:"),
        ('[server]\nbroker = "mqtt://me:secret"', "server.broker:"),
        ('[server]\nbroker = "mqtt://me:1234#secret@host"', "server.broker:"),
        ('[server]\nkey = "mqtt://me:secret@host"', "server.key:"),
        ('[[server]]\nbroker = "mqtt://me:secret@host"', "server:"),
        ('server = "mqtt://me:secret@host"', "server:"),
    ],
)
def test_a_password_is_never_echoed(tmp_path, text, key):
    line = error_for(tmp_path, text).removeprefix(str(tmp_path))
    assert key in line
    assert "secret" not in line
