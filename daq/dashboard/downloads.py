"""Makes a job's certificate or export for the page, with the commands that a terminal would use."""

import asyncio
import os
import re
import shutil
import sys
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

_LONGEST_S = 1800
_NICENESS = 10
_FORMS = ("pdf", "html", "xml")


class Folder(NamedTuple):
    path: Path
    simulated: bool
    details: str | None = None


class Order(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """With no job, it is for the results of a day, or else for all."""

    form: Literal["pdf", "html", "xml", "csv", "parquet", "mf4", "vbo"]
    job: str | None = None
    day: str | None = None


class Failure(Exception):
    """Its text is for the operator."""


async def make(folder: Folder, order: Order, scratch: Path) -> Path:
    """The file, in `scratch`. A certificate of an altered recording is given, with its mark."""
    out = scratch / "out"
    if order.form in _FORMS:
        arguments = ["report", *([f"--details={folder.details}"] if folder.details else [])]
    else:
        arguments = ["export", f"--format={order.form}"]
    if order.job is not None:
        arguments.append(f"--job={order.job}")
    if order.day is not None:
        arguments += [f"--since={order.day}", f"--until={order.day}"]
    if folder.simulated:
        arguments.append("--simulated")
    said = await _run([*arguments, f"--out={out}", "--", str(folder.path)])
    stem = re.sub(r"[^\w.-]+", "_", order.job or order.day or "all")[:50]
    if order.form in _FORMS and (made := out / f"certificate.{order.form}").is_file():
        return made.rename(scratch / f"certificate-{stem}.{order.form}")
    if order.form in _FORMS or not any(out.glob("contents-*")):
        raise Failure(said or "It could not be made.")
    archive = str(scratch / f"export-{stem}-{order.form}")
    return Path(await asyncio.to_thread(shutil.make_archive, archive, "zip", out))


async def _run(arguments: list[str]) -> str:
    """Returns the last line of its standard error."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "daq", *arguments), stdin=DEVNULL, stdout=DEVNULL, stderr=PIPE
    )
    try:
        with suppress(OSError):  # a hardened service may not
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        async with asyncio.timeout(_LONGEST_S):
            _, said = await process.communicate()
    except TimeoutError:
        raise Failure("It took over half an hour. Use `trackdaq report` or `export`.") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    lines = said.decode(errors="replace").strip().splitlines()
    return lines[-1].removeprefix("error: ") if lines else ""
