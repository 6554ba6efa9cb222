"""Inputs that J1939 readers are known to get wrong."""

import pytest

from edge_agent.config import Config
from edge_agent.diagnostics.scan.sources import scan_log
from edge_agent.j1939.identifier import join_identifier, split_identifier
from tests.support.decoded import Heard

DPF_MISSING = "18FECA00#04FFBB121F01FFFF"


def test_01_any_sender_and_priority():
    heard = Heard("18F00401#F07D8CE02EFFFFFF")
    assert heard.values == {"engine_speed_rpm": 1500, "torque_pct": 15}
    assert heard.decoder.senders.engine == 1


def test_02_the_data_page_is_part_of_the_pgn_and_the_destination_is_not():
    assert split_identifier(0x18EA3DFB) == (59904, 251, 61)
    assert join_identifier(59904, 251, 61) == 0x18EA3DFB
    assert split_identifier(0x19FEE500) == (130789, 0, 255)
    assert Heard("18EA3DFB#7BFD00", "19FEE500#204E0000FFFFFFFF").values == {}


def test_03_an_11_bit_frame_is_skipped(tmp_path):
    path = tmp_path / "mixed.log"
    path.write_text("(1.000000) can0 400#F07D8CE02EFFFFFF\n(2.000000) can0 18FEE500#204E0000FFFFFFFF\n")
    found = scan_log(path, Config())
    assert (found.engine_address, found.hour_meter_last) == (None, 1000)
    assert Heard("400#F07D8CE02EFFFFFF").values == {}


def test_04_a_special_value_is_skipped_only_once():
    heard = Heard("18F00F00#00FBFFFFFFFFFFFF")
    assert heard.values == {}
    assert heard.feed(1, "18F00F00#8813FFFFFFFFFFFF").values == pytest.approx({"nox_out_ppm": 50})


def test_05_the_top_byte_alone_says_not_available():
    assert Heard("18FEE500#000000FFFFFFFFFF").values == {}


def test_06_states_2_and_3_can_have_a_meaning():
    values = Heard("18FD7C00#F9B8F0FFFFFFFFFF").values
    assert (values["dpf_lamp"], values["dpf_regenerating"], values["dpf_regeneration_need"]) == (1, 2, 3)


def test_07_packets_at_any_priority_and_faults_counted_by_size():
    heard = Heard("18ECFF00#200A0002FFCAFE00", "1CEBFF00#0104FFB30C1001BB", "18EBFF00#02121F01FFFFFFFF")
    assert heard.codes() == [(3251, 16), (4795, 31)]


def test_08_a_lost_packet_loses_the_message():
    second = "1CEBFF00#02121F01FFFFFFFF"
    assert Heard(DPF_MISSING, "1CECFF00#200A0002FFCAFE00", second, second).codes() == [(4795, 31)]


@pytest.mark.parametrize("none", ["00FF00000000FFFF", "00FFFFFFFFFFFFFF"])
def test_09_fmi_31_is_a_fault_and_the_empty_entry_is_not(none):
    heard = Heard(DPF_MISSING)
    assert heard.codes() == [(4795, 31)]
    assert heard.feed(1, f"18FECA00#{none}").codes() == []


def test_10_a_dm1_without_fill_bytes():
    assert Heard("18FECA00#04FFB30C1001").codes() == [(3251, 16)]


def test_11_the_top_three_spn_bits():
    assert Heard("18FECA00#04FF08F0E301FFFF").codes() == [(520200, 3)]


def test_12_the_old_layout_is_ambiguous():
    (fault,) = Heard("18FECA00#04FF000DC081FFFF").faults[0]
    version_1, _, version_3 = fault.possible_spns()
    assert (fault.ambiguous, fault.fmi, version_1, version_3) == (True, 0, 110, 396544)


def test_13_padding_is_cut_from_text():
    heard = Heard("1CECFF00#200D0002FFEBFE00", "1CEBFF00#014142202A4D312A", "1CEBFF00#02373700002A2AFF")
    assert heard.identity == {"make": "AB", "model": "M1", "serial": "77"}
