import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.motion.bits import reader
from drivers.motion.signals import load_dbc
from tests.drivers.motion.feeding import source_of


def message_of(lines, length=8):
    return load_dbc(f'VERSION ""\nBO_ 1 M: {length} N\n{lines}', "bus.dbc").messages[0]


@settings(max_examples=300)
@given(
    st.integers(0, 127), st.integers(1, 64), st.sampled_from(["0+", "0-", "1+", "1-"]), st.data()
)
def test_a_signal_anywhere_reads_as_cantools_has_it(start, bits, form, draw):
    is_float = bits in (32, 64) and draw.draw(st.booleans())
    assume((start if form[0] == "1" else start // 8 * 8 + 7 - start % 8) + bits <= 128)
    lines = f' SG_ S : {start}|{bits}@{form} (1,0) [0|0] "" N\n'
    message = message_of(lines + f"SIG_VALTYPE_ 1 S : {bits // 32};\n" * is_float, 16)
    data = draw.draw(st.binary(min_size=16, max_size=20))
    ours, theirs = reader(message, message.signals[0])(data), message.decode(data)["S"]
    assert ours == theirs or (math.isnan(ours) and math.isnan(theirs))


@pytest.mark.parametrize("start", [0, 5, 7, 32])
@pytest.mark.parametrize("order", "01")
@pytest.mark.parametrize("bits", [32, 64])
def test_floats_read_as_cantools_has_them(start, order, bits):
    lines = f' SG_ S : {start}|{bits}@{order}- (1,0) [0|0] "" N\nSIG_VALTYPE_ 1 S : {bits // 32};\n'
    message, data = message_of(lines, 16), bytes(range(150, 166))
    assert reader(message, message.signals[0])(data) == message.decode(data)["S"]


@given(st.integers(0, 1), st.integers(0, 1), st.binary(min_size=6, max_size=6))
def test_nested_multiplexers_select_as_cantools_has_it(outer, inner, rest):
    message = message_of(
        "".join(
            f' SG_ {name} : {start}|8@1+ (1,0) [0|0] "" N\n'
            for name, start in [("A M", 0), ("B m1M", 8), ("C m0", 8), ("D m0", 16), ("E m1", 16)]
        )
        + "".join(
            f"SG_MUL_VAL_ 1 {each};\n" for each in ("B A 1-1", "C A 0-0", "D B 0-0", "E B 1-1")
        )
    )
    data = bytes([outer, inner]) + rest
    ours = {signal.name: reader(message, signal)(data) for signal in message.signals}
    assert {name: raw for name, raw in ours.items() if raw is not None} == message.decode(data)


def test_a_signal_beyond_its_message_is_refused(tmp_path):
    (dbc := tmp_path / "a.dbc").write_text(
        'VERSION ""\nBO_ 1 M: 2 N\n SG_ S : 8|16@1+ (1,0) [0|0] "km/h" N\n'
    )
    with pytest.raises(InputError, match=r"a.dbc.*'M.S' does not lie within the message's 2 bytes"):
        source_of("can", f"file = 'a.log'\ndbc = '{dbc}'\nspeed.value = 'M.S'")
