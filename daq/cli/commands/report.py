"""`trackdaq report`: a recording as a calibration certificate, in HTML, PDF and XML."""

from pathlib import Path
from typing import Annotated

import typer

from daq.certificate.compose import compose
from daq.certificate.dcc import to_dcc
from daq.certificate.html import to_html
from daq.certificate.pdf import lacks_signs, to_pdf
from daq.certificate.survey import Survey
from daq.cli.lane_options import StaticOption
from daq.cli.options import FAILED_CHECK, ForceFlag, JsonFlag, OutOption
from daq.cli.selection import selects
from daq.config.certificate import Details, read_details
from daq.config.located import located
from daq.delivery import delivery
from daq.figures import counted
from daq.instruments.wim_lane.pre_weighed import static_weights
from daq.recording.folders import segments_in
from daq.recording.takes import takes
from daq.replay.playback import playback
from daq.replay.scope import Selection, open_scope
from daq.terminal.display import show_health
from daq.terminal.output import err, out, print_json, warn
from drivers.errors import InputError, suggest
from drivers.source import Health

_PDF = "certificate.pdf"


@selects
def command(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="A recording's folder.")],
    folder: OutOption,
    selection: Selection,
    details_file: Annotated[
        Path | None,
        typer.Option(
            "--details",
            metavar="FILE",
            help="The laboratory, customer and items; see `trackdaq docs certificates`.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this instrument. May be repeated."),
    ] = None,
    static: StaticOption = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording's calibration certificate as HTML, PDF and XML (DCC)."""
    details = read_details(details_file) if details_file else Details()
    health = Health()
    scope = open_scope(path, selection, health)
    recordings = scope.recordings
    if len(jobs := [job.name for job in scope.jobs()]) > 1 and scope.job is None:
        warn(f"this covers the jobs {', '.join(jobs)}, each in its own part. --job chooses one")
    if path.is_file() and len(segments_in(path.parent)) > 1:
        raise InputError(
            path, "is one of several segments, whose hash is shared", "Name their folder."
        )
    sections = {
        name: section for r in recordings for name, (section, _) in r.station.instruments.items()
    }
    named = [(path, "--only", name) for name in only or ()]
    named += [(details_file or path, f"items.{name}", name) for name in details.items]
    for where, place, name in named:
        if name not in sections:
            cause = f"the recording has no instrument {name!r}"
            raise InputError(where, cause, suggest(name, sections), place)

    with delivery(folder, force) as scratch:
        survey = Survey(
            scope, only or (), static_weights(path, static, only or sections, scope, selection)
        )
        with playback(scope, health, only) as play:
            for take in takes(recordings):
                survey.read(take.station, take.recordings, play(take))
        survey.finish()
        show_health(str(path), health)
        if not (span_ns := survey.span_ns):
            raise InputError(path, "holds no usable record", "See what `trackdaq decode` finds.")
        troubles = counted(health.counters)  # the warnings' own texts hold this machine's paths
        with located(path):
            certificate = compose(survey, span_ns, details, troubles)
        files = {"certificate.html": to_html(certificate), "certificate.xml": to_dcc(certificate)}
        try:
            files[_PDF] = to_pdf(certificate)
        except InputError as error:
            if (folder / _PDF).exists():
                cause = "is in the way, and no new PDF can be made to match the other two forms"
                raise InputError(folder / _PDF, cause, f"Move it, or: {error.remedy}") from error
            warn(f"no PDF was written. {error}")
        else:
            if lacks_signs(certificate):
                warn("some signs are boxes in the PDF. Install a font that has them, and repeat")
        for name, content in files.items():
            (scratch / name).write_bytes(content)

    written = [str(folder / name) for name in files]
    if as_json:
        verdicts = {part.title: part.verdict for part in certificate.parts}
        summary = {"identifier": certificate.identifier, "files": written, "verdicts": verdicts}
        print_json(summary | {"marks": [mark.title for mark in certificate.marks]})
    else:
        out.print(f"{certificate.title} {certificate.identifier}", style="bold")
        for mark in certificate.marks:
            out.print(f"  {mark.title}. {mark.text}", style="red" if mark.grave else "yellow")
        out.print(f"Wrote {', '.join(written)}.")
        if not details_file:
            out.print("--details FILE names the laboratory, the customer and the items.")
    if faults := [fault for run in survey.runs for fault in run.integrity.faults]:
        err.print(f"failed: {'; '.join(faults)}")
        raise typer.Exit(FAILED_CHECK)
