import datetime

import pytest

from drivers.errors import InputError
from drivers.source import Health, decode_file
from drivers.tables.edge_source import EdgeTableSource, gate_line

NOON_NS = 1_748_779_200 * 10**9
JUNE = datetime.date(2025, 6, 1)


@pytest.fixture
def edges(tmp_path):
    def read(text, **settings):
        (tmp_path / "gates.csv").write_text(text, "utf-8")
        source, health = EdgeTableSource(file="gates.csv", **settings).resolved(tmp_path), Health()
        return list(decode_file(source, health)), health

    return read


@pytest.mark.parametrize(
    ("text", "gates"),
    [
        ("time,gate\n2025-06-01T12:00:00.1234Z,A\n2025-06-01T12:00:01.5Z,b\n", "A B"),
        ("Gate;Date;Time\nB;01.06.2025;14:00:01,5\nA;01.06.2025;14:00:00,1234\n;;\n", "A B"),
        ("Timer 7\nNo,Channel,Time\n1,C0,14:00:00.1234\n1,C1,14:00:01.5000\n", "0 1"),
        ("utc_ms\tphotocell\n1748779200123.4\tGate A\n1748779201500.0\tGate B\n", "A B"),
        ("Zeit,Messpunkt\n14:00:00.1234,A\n14:00:01.5000,B\n", "A B"),
        ("A,B\n14:00:00.1234,14:00:01.5000\n", "A B"),
        ("A,B\n14:00:00.1234,\n,14:00:01.5000\n", "A B"),
        ("Run,Gate A,Gate B,Time,Speed\n1,1748779200.1234,1748779201.5,1.3766,52\n", "A B"),
        ("Pass;Start;Finish;Driver\n1;14:00:00,1234;14:00:01,5;Zoë\n", "start finish"),
        ("run,t_A (s),t_B (s),wind (m/s)\n1,50400.1234,50401.5,3\n", "A B"),
    ],
)
def test_gate_times_read_the_same_however_they_are_laid_out(edges, any_pc, text, gates):
    found, health = edges(text, time_zone="Europe/Berlin", date=JUNE, sync_accuracy_s=0.003)
    assert [edge.utc_ns - NOON_NS for edge in found] == [123_400_000, 1_500_000_000]
    assert [edge.line for edge in found] == [gate_line(gate) for gate in gates.split()]
    assert found[1].u_stamp_s == pytest.approx(1e-4 / 12**0.5) and not health.warnings
    assert found[1].u_time_s == pytest.approx(0.003 / 3**0.5)


def test_a_timer_that_nobody_vouches_for_is_untraceable(edges):
    found, health = edges("time,gate,edge\n1.5,A,rising\n1.5,A,rising\n1.7,A,falling\n2.5,,\n")
    assert [(edge.rising, edge.u_time_s, edge.flags) for edge in found] == [
        (True, None, ("untraceable",)),
        (False, None, ("untraceable",)),
    ]
    assert health.counters == {"repeated_rows": 1, "incomplete_rows": 1}
    assert "steps of 0.1 s" in health.warnings["step"] and "1970" in health.warnings["date"]


def test_only_the_named_gates_are_read(edges):
    found, _ = edges("A,B,C\n1.001,2.001,broken\n3.001,4.001,5\n", gates=("A", "B"))
    assert [edge.line for edge in found] == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,gate\n1.0,A\nsoon,B\n", "line 3, column 'time': 'soon' is not a time"),
        ("time,gate\n1.0,A\n2.0,0\n", "'0' and 'A' cannot be told apart"),
        ("driver,speed\nZoë,50\n", "holds no gate's time"),
        ("time,gate\n01/06/2025 12:00:00.1,A\n", "may be 2025-06-01 or 2025-01-06.*'date'"),
    ],
)
def test_a_fault_is_named(edges, text, message):
    with pytest.raises(InputError, match=message):
        edges(text)
