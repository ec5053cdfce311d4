"""DBC files, and the CAN logs that are binary or tabular: BLF, MF4 and TRC."""

from drivers.motion.can_libraries import can, load_mf4
from drivers.motion.dbc import read_dbc
from tests.drivers.motion.feeding import DBC, SHORT, source_of
from tests.fuzz.checks import from_file
from tests.fuzz.patches import SEEDS, patched

ANNOTATED = f"""{DBC}BO_ 2365484270 Mixed: 8 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Speed m1 : 15|32@0- (0.01,-1) [0|0] "km/h" X
CM_ SG_ 291 A "two
lines";
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","J1939PG";
BA_ "VFrameFormat" BO_ 2365484270 1;
SIG_VALTYPE_ 2365484270 Speed : 1;
SG_MUL_VAL_ 2365484270 Speed Page 1-3;
"""
FRAMES = b"(1700000000.1) can0 123#0100\n(1700000000.2) can0 0CFE6CEE#0142C80000FFFFFF\n"
_SOURCES, _SOUND = {}, {}


def dbc(data, folder):
    (folder / "fuzzed.dbc").write_bytes(data)
    read_dbc.cache_clear()
    settings = 'file = "log"\ndbc = "fuzzed.dbc"\n'
    settings += 'acceleration.forward = "Short.A"\nspeed.value = "Mixed.Speed"'
    try:
        source = source_of("can", settings, folder)
    except ValueError:  # which the station file's reader turns into a message
        return
    from_file(source, FRAMES)


def log(data, folder):
    from_file(_SOURCES["log"], data)


def mf4(data, folder):
    log(patched(_SOUND["mf4"], data), folder)


def packed_mf4(data, folder):
    log(patched(_SOUND["packed"], data), folder)


FORMS = [dbc, log, mf4, packed_mf4]


def _written(writer, path):
    with writer:
        for n, more in enumerate([{}, {"is_fd": True}, {"is_error_frame": True}, {}]):
            writer(can.Message(1.7e9 + n / 10, 0x123, False, channel=1, data=[n, 0], **more))
    return path.read_bytes()


def seeds(folder):
    load_mf4()
    _SOURCES["log"] = source_of("can", f'file = "log"\n{SHORT}', folder)
    path = folder / "seed"
    for name, level in (("mf4", 0), ("packed", 2)):
        _SOUND[name] = _written(can.MF4Writer(path, compression_level=level), path)
    yield dbc, ANNOTATED.encode()
    for level in (0, 6):
        yield log, _written(can.BLFWriter(path, compression_level=level), path)
    yield log, _written(can.TRCWriter(path), path)
    yield from ((form, data) for form in (mf4, packed_mf4) for data in SEEDS)
