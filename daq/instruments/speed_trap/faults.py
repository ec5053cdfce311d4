"""Why a pass is invalid."""

from dataclasses import dataclass

from calibration.speed.pairing import MAX_SPEED_MPS
from daq.figures import KMH_PER_MPS

REASONS = {
    "missed_gate": "{gates} gave no trigger",
    "stuck_beam": "the beam of {gates} is stuck: it was broken earlier and has not cleared",
    "chatter": "the beam of {gates} chatters: it triggers more often than a vehicle could",
    "implausible_speed": "{gates} triggered {elapsed} apart, which is over "
    f"{MAX_SPEED_MPS * KMH_PER_MPS:.0f} km/h: a beam is stuck or chatters",
    "lost_edges": "edges of {gates} were lost, so the first axle's time is not known",
    "uneven_axles": "{gates} saw different numbers of axles, "
    "and the meter does not confirm the pairing",
    "gates_disagree": "by the meter, the vehicle did not travel from one to the other of {gates}",
    "data_ended": "the data ended before the second gate",
}


@dataclass
class InvalidPassError(Exception):
    flag: str
    reason: str
