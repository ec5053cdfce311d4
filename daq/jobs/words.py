"""Marks and plans as people read them."""

from daq.figures import KMH_PER_MPS
from drivers.marks import OperatorMark, Plan


def mark_in_words(mark: OperatorMark) -> str:
    result = f"the result of {mark.of}" if mark.of else "the result"
    weight = f"{mark.static_kg:g} kg" if mark.static_kg else "withdrawn"
    what = {
        "start": f"The job {mark.job} starts at {mark.at_ns}",
        "stop": f"The job {mark.job} stops at {mark.at_ns}",
        "exclude": f"Excluded {result} at {mark.at_ns}",
        "include": f"Restored {result} at {mark.at_ns}",
        "weigh": f"The static weight for {result} at {mark.at_ns} is {weight}",
    }.get(mark.action, f"Noted at {mark.at_ns}")
    return f"{what}: {mark.text}" if mark.text else what


def plan_in_words(plan: Plan) -> str:
    speeds = ", ".join(f"{speed_mps * KMH_PER_MPS:.4g}" for speed_mps in plan.speeds_mps)
    parts = [f"{speeds} km/h"] if speeds else []
    parts.append(f"{plan.passes_each_way} passes each way")
    if plan.target_mps:
        parts.append(f"U within {plan.target_mps * KMH_PER_MPS:.3g} km/h")
    return "; ".join(parts)
