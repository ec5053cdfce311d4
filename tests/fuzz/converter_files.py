"""TDMS, HDF5 and LabVIEW's text files."""

import h5py
import numpy as np

from drivers.adc.source import AdcSource
from tests.drivers.adc.test_file_times import MS, NOON, SAMPLES
from tests.drivers.adc.test_file_times import tdms as write_tdms
from tests.fuzz.checks import from_file
from tests.fuzz.patches import SEEDS, patched

LVM = b"""LabVIEW Measurement\t
Decimal_Separator\t.
X_Columns\tOne
***End_of_Header***
Channels\t2
Date\t2025/06/01\t2025/06/01
Time\t12:00:00.5\t12:00:00.5
X0\t0.0\t0.001
Delta_X\t0.001\t0.001
***End_of_Header***
X_Value\ts1\ts2\tComment
0.000\t1\t2
0.001\t3\t4
0.002\t5\t6
"""
_SOUND = {}


def whole(data, folder):
    from_file(AdcSource(file=str(folder / "log")), data)


def tdms(data, folder):
    whole(patched(_SOUND["tdms"], data), folder)


def hdf5_arrays(data, folder):
    whole(patched(_SOUND["arrays"], data), folder)


def hdf5_table(data, folder):
    whole(patched(_SOUND["table"], data), folder)


FORMS = [whole, tdms, hdf5_arrays, hdf5_table]


def seeds(folder):
    path, values = folder / "seed", SAMPLES[:8, 0]
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 0.0}
    segments = [
        {"s1": (values, {"wf_start_time": at, **scale}), "s2": (values, {"wf_start_time": at + MS})}
        for at in (NOON, NOON + 50 * MS)
    ]
    _SOUND["tdms"] = write_tdms(path, *segments).read_bytes()
    with h5py.File(path, "w") as file:
        file["time"], file["s1"] = np.arange(8) / 1000, values
        file["time"].attrs["unit"] = "s"
        file.create_dataset("s2", data=values, chunks=(4,), compression="gzip")
    _SOUND["arrays"] = path.read_bytes()
    with h5py.File(path, "w") as file:
        file["lane/scans"] = np.rec.fromarrays([values, values.astype("u2")], names="s1,s2")
        file["lane"].attrs["sample_rate"] = 1000
    _SOUND["table"] = path.read_bytes()
    yield whole, _SOUND["tdms"]
    yield whole, LVM
    yield from ((form, data) for form in FORMS[1:] for data in SEEDS)
