"""`trackdaq mark`: the operator's marks, on a running station or afterwards."""

import re
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from daq.cli.options import BrokerOption, JsonFlag, finite
from daq.figures import KMH_PER_MPS
from daq.jobs.words import mark_in_words
from daq.supervisor.marking import Marking
from daq.terminal.output import out, print_json
from drivers.errors import InputError


def _text(metavar: str, text: str, panel: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_WHAT, _JOB, _MORE = "The mark: give one", "With --start", "With the others"


def command(
    path: Annotated[
        Path, typer.Argument(metavar="RECORDING|STATION", help="A recording, or a station file.")
    ],
    start: Annotated[str | None, _text("JOB", "Start a job, or go on with one.", _WHAT)] = None,
    stop: Annotated[
        bool, typer.Option("--stop", help="Stop the open job.", rich_help_panel=_WHAT)
    ] = False,
    exclude: Annotated[str | None, _text("UTC", "Exclude the result of this time.", _WHAT)] = None,
    include: Annotated[str | None, _text("UTC", "Restore an excluded result.", _WHAT)] = None,
    note: Annotated[str | None, _text("TEXT", "Add a note.", _WHAT)] = None,
    weigh: Annotated[str | None, _text("UTC", "Give a vehicle's static weight.", _WHAT)] = None,
    item: Annotated[str, _text("TEXT", "What is tested.", _JOB)] = "",
    customer: Annotated[str, _text("TEXT", "For whom.", _JOB)] = "",
    speeds_kmh: Annotated[str | None, _text("30,50,80", "The planned speeds.", _JOB)] = None,
    passes: Annotated[
        int | None, _text("N", "Passes each way at each; 2 if left out.", _JOB)
    ] = None,
    target_kmh: Annotated[float | None, _text("U", "The uncertainty to reach.", _JOB)] = None,
    reason: Annotated[str, _text("TEXT", "Why. An exclusion needs one.", _MORE)] = "",
    static_kg: Annotated[float | None, _text("KG", "The weight, for --weigh.", _MORE)] = None,
    at: Annotated[str | None, _text("UTC", "The time of a start, stop or note.", _MORE)] = None,
    of: Annotated[str | None, _text("NAME", "The result's instrument.", _MORE)] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The private key of a signed recording.")
    ] = None,
    mqtt: BrokerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Start or stop a job, exclude or restore a result, or add a note.

    A mark is added to the recording, and changes no recorded byte. A time may be given as
    2025-06-01T12:00:05Z, or as the UTC time of day that `trackdaq replay` shows.
    """
    actions = {"start": start, "exclude": exclude, "include": include, "note": note, "weigh": weigh}
    given = [name for name, value in actions.items() if value is not None]
    if stop:
        given.append("stop")
    if len(given) != 1:
        remedy = "Give one of --start, --stop, --exclude, --include, --note and --weigh."
        raise InputError("mark", "needs exactly one mark", remedy)
    action, result_time = given[0], exclude or include or weigh
    plan = _plan(speeds_kmh, passes, finite(target_kmh))
    belonging = {
        "--item, --customer and a plan": (item or customer or plan, ["start"]),
        "--reason": (reason, ["exclude", "include", "stop"]),
        "--static-kg": (static_kg is not None, ["weigh"]),
        "--at": (at, ["start", "stop", "note"]),
    }
    for options, (is_given, actions_allowed) in belonging.items():
        if is_given and action not in actions_allowed:
            raise InputError(options, f"cannot go with --{action}", "Make that a mark of its own.")
    if action == "exclude" and not reason.strip():
        raise InputError("--exclude", "needs a reason, for the certificate", "Add --reason TEXT.")
    if action == "weigh" and static_kg is None:
        raise InputError("--weigh", "needs a weight", "Add --static-kg KG, or 0 to withdraw one.")

    marking = Marking(path, mqtt, key)
    fields = {"action": action, "item": item, "customer": customer, "plan": plan, "of": of}
    fields |= {"job": start and start.strip(), "text": (note or reason).strip()}
    wish = marking.wish(fields | {"static_kg": static_kg or None}, result_time or at)
    mark = marking.make(wish)
    if as_json:
        print_json(msgspec.Raw(mark.to_json()))
    else:
        out.print(f"{mark_in_words(mark)}.")
        for result in marking.meant:
            out.print(f"  {result.source}: {result.describe() or result.reason or result.kind}")


def _plan(speeds_kmh: str | None, passes: int | None, target_kmh: float | None) -> object:
    if speeds_kmh is None and passes is None and target_kmh is None:
        return None
    try:
        speeds_mps = [
            float(each) / KMH_PER_MPS for each in re.findall(r"[^,;\s]+", speeds_kmh or "")
        ]
    except ValueError as error:
        cause = f"{speeds_kmh!r} is not a list of speeds"
        raise InputError("--speeds-kmh", cause, "Write it as 30,50,80.") from error
    target_mps = None if target_kmh is None else target_kmh / KMH_PER_MPS
    plan = {"speeds_mps": speeds_mps, "target_mps": target_mps}
    return plan if passes is None else plan | {"passes_each_way": passes}
