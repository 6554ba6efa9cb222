from cleanhours.protocol.keys import PrivateKey, public_key_text


def test_a_move_is_shown_in_the_zone_it_was_typed_in_and_one_to_nowhere_is_not_saved(admin):
    key = public_key_text(PrivateKey.generate())
    admin.post("/api/v1/gateways", json={"name": "gate", "machine": "T1-secret", "key": key})

    def move(**typed):
        return admin.post("/enter/gateway?name=gate&action=move", data=typed).text

    page = move(machine="T1", time="2024-03-04T08:30")
    assert "Saved." in page
    assert "2024-03-04 08:30:00 CST" in page
    for time in ("", "2024-03-04T08:30", "2024-06-01T00:00"):
        page = move(machine="T1", time=time)
        assert "already. Choose" in page
        assert "Saved." not in page
