"""Jobs as the page shows them."""

import math

from daq.figures import KMH_PER_MPS
from daq.jobs.logbook import Job, Logbook
from daq.jobs.words import plan_in_words
from drivers.utc import Utc

_LISTED_JOBS, _LISTED_MARKS = 200, 100


def job_shown(job: Job) -> dict[str, object]:
    plan, until_ns = job.plan, job.spans[-1].until_ns
    return {
        "name": job.name,
        "item": job.item,
        "customer": job.customer,
        "plan": plan and plan_in_words(plan),
        "speeds_kmh": [round(each * KMH_PER_MPS, 6) for each in plan.speeds_mps] if plan else [],
        "passes": plan and plan.passes_each_way,
        "target_kmh": plan and plan.target_mps and round(plan.target_mps * KMH_PER_MPS, 6),
        "since": str(Utc(int(job.spans[0].since_ns))),
        "until": str(Utc(int(until_ns))) if math.isfinite(until_ns) else None,
    }


def jobs_shown(logbook: Logbook) -> list[dict[str, object]]:
    """The latest first, each with its standing exclusions and its notes."""
    said: dict[str | int, list[dict[str, str]]] = {}
    for mark in logbook.marks:
        stands = mark.action == "exclude" and logbook.exclusion(mark.of, mark.at_ns) == mark
        if stands or mark.action == "note":
            entry = {"utc": str(mark.at_ns), "action": mark.action, "text": mark.text}
            said.setdefault(logbook.period(mark.at_ns), []).append(entry)
    jobs = sorted(logbook.jobs.values(), key=lambda job: job.spans[-1].since_ns, reverse=True)
    return [
        job_shown(job) | {"marks": said.get(job.name, [])[-_LISTED_MARKS:]}
        for job in jobs[:_LISTED_JOBS]
    ]
