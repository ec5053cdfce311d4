"""A faulty line of a DBC file matters only to a station that uses what it describes."""

import pytest

from drivers.errors import InputError
from drivers.motion.dbc import read_dbc
from drivers.motion.signals import load_dbc
from tests.drivers.motion.feeding import from_file

WHEELS = 'BO_ 416 Wheels: 8 ECU\n SG_ Speed : 0|16@1+ (0.01,0) [0|655] "km/h" ECU\n'
EVERYTHING = """VERSION ""
NS_ :
    BA_
    VAL_
BS_:
BU_: ECU Other
BO_ 2364540158 Engine: 8 ECU
 SG_ Page M : 0|4@1+ (1,0) [0|0] "" ECU
 SG_ Sub m1M : 4|4@1+ (1,0) [0|0] "" ECU
 SG_ Short m2 : 8|32@1- (1E-002,-0.5) [0|0] "m/s" ECU,Other
 SG_ Big m0 : 47|12@0- (2,+1) [0|0] "" ECU
BO_ 5 Plain: 1 ECU
 SG_ Flag : 0|2@1+ (1,0) [0|0] "" ECU
CM_ BO_ 5 "It was
BO_ 6 Old: 1 ECU
in the \\"last\\" version";
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","J1939PG";
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING;
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "VFrameFormat" BO_ 2364540158 2;
BA_ "SystemSignalLongSymbol" SG_ 2364540158 Short "A_longer_name";
VAL_ 5 Flag 0 "off; really"
  3 "SNA" ;
SIG_VALTYPE_ 2364540158 Short : 1;
SG_MUL_VAL_ 2364540158 Sub Page 1-1;
SG_MUL_VAL_ 2364540158 Short Sub 2-4, 7-7;
SG_MUL_VAL_ 2364540158 Big Page 0-0;
"""


def layouts(database):
    fields = "name start length byte_order is_signed is_float scale offset unit multiplexer_signal"
    return {
        (
            *(message.name, message.frame_id, message.is_extended_frame, message.protocol),
            *(getattr(signal, name) for name in fields.split()),
            frozenset(signal.multiplexer_ids or ()),
            frozenset((raw, str(text)) for raw, text in (signal.choices or {}).items()),
        )
        for message in database.messages
        for signal in message.signals
    }


def test_a_sound_file_is_read_as_cantools_reads_it():
    assert layouts(read_dbc(EVERYTHING, "")) == layouts(load_dbc(EVERYTHING, ""))


@pytest.mark.parametrize("name", ["comma2k19/toyota_2017", "canedge/j1939-demo"])
def test_real_files_are_read_as_cantools_reads_them(shared, name):
    text = (shared / f"data/vehicle/{name}.dbc").read_text("cp1252")
    assert layouts(read_dbc(text, "")) == layouts(load_dbc(text, ""))


@pytest.fixture
def speeds(tmp_path):
    def read(dbc, frame="1A0#8813000000000000"):
        (tmp_path / "car.dbc").write_text(dbc)
        (tmp_path / "a.log").write_text(f"(1748779200.0) can0 {frame}\n")
        settings = 'dbc = "car.dbc"\nspeed.value = "Wheels.Speed"'
        records, health = from_file("can", tmp_path / "a.log", settings)
        return [round(record.speed_mps * 3.6, 6) for record in records], health

    return read


@pytest.mark.parametrize(
    "flaw",
    [
        'BO_ 1075054137 Door: 8 ECU\n SG_ Speed : 8|8@1+ (1,0) [0|1] "" X\n',
        'BO_ 900 2017_Door: 8\n SG_ 0_Flag m : 0|1@1+ (1,0) [0|1] ""\n',
        ' SG_ Other : 99|0@2+ (1;0) "" X\n',
        ' SG_ Wide : 60|64@1+ (1,0) [0|1] "" X\n',
        'CM_ SG_ 416 Speed "no semicolon"\n',
        'CM_ "a 5" wheel";\nCM_ "never closed;\n',
        'VAL_ 416 Speed 0 "standing"\nVAL_ 999 Gone 1 "x" ;\n',
        'BA_ "Undefined" BO_ 77 x;\nBA_DEF_ BO_ "VFrameFormat" INT 0 1;\n',
        "<<<<<<< HEAD\nSIG_VALTYPE_ 1 Gone : 9;\nSG_MUL_VAL_ 416 Gone Gone 0-4294967295;\n",
    ],
)
def test_a_flaw_elsewhere_does_no_harm(speeds, flaw):
    assert speeds(WHEELS + flaw)[0] == speeds(flaw + WHEELS)[0] == [50]


@pytest.mark.parametrize(
    ("dbc", "line"),
    [
        (WHEELS.replace("0.01,0", "0,01,0"), 2),
        (WHEELS.replace("416", "41x6"), 1),
        (WHEELS.replace("Speed :", "Speed m1 :"), 2),
        (WHEELS + "SIG_VALTYPE_ 416 Speed : float;\n", 3),
        (WHEELS + ' SG_ Speed : 16|16@1+ (0.01,0) [0|655] "km/h" ECU\n', 3),
    ],
)
def test_a_flaw_in_what_is_used_is_refused_with_its_line(speeds, dbc, line):
    with pytest.raises(InputError, match=f"car.dbc, line {line}: .*'Wheels"):
        speeds(dbc)


def test_an_identifier_of_29_bits_needs_no_flag(speeds):
    assert speeds(WHEELS.replace("416", "218000622"), "CFE6CEE#8813000000000000")[0] == [50]


def test_a_short_frame_is_read_only_if_the_signal_fits(speeds):
    found, health = speeds(WHEELS, "1A0#8813")
    assert found == [50] and "has 2 bytes, and 8" in health.warnings["length of Wheels"]
    with pytest.raises(InputError, match="1 short frames"):
        speeds(WHEELS, "1A0#88")
