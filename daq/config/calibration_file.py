"""What the files that `trackdaq calibrate` writes have in common."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from daq.config.toml import read_toml
from drivers.errors import InputError, unwritable


def read_versioned(
    path: Path, format: str, newest: int, owner: str, command: str
) -> dict[str, Any]:
    """Its tables, if it is of this format and not from a later version."""
    tables = read_toml(path)
    if tables.get("format") != format:
        remedy = f"`trackdaq calibrate {command}` writes one."
        raise InputError(path, f"is not {owner}'s calibration", remedy)
    if isinstance(version := tables.get("version"), int) and version > newest:
        raise InputError(path, f"is of version {version}", "Update trackdaq.", "version")
    return tables


def check_covariance(rows: Sequence[Sequence[float]], size: int) -> None:
    if [len(row) for row in rows] != [size] * size:
        raise ValueError(f"'covariance' must have {size} rows of {size}")
    values = np.linalg.eigvalsh(rows)
    if values.min() < -1e-9 * abs(values.max()):
        raise ValueError("'covariance' gives a negative variance")


def write_tables(path: Path, comment: str, tables: Mapping[str, object]) -> None:
    """As TOML, with plain keys before tables. A value of None is left out."""
    lines = [f"# {comment}"]
    for name, value in tables.items():
        if isinstance(value, dict):
            lines += ["", f"[{name}]", *(_line(key, item) for key, item in value.items())]
        elif value is not None:
            lines.append(_line(name, value))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise unwritable(path, error, "Give --out another path.") from error


def _line(key: str, value: object) -> str:
    if isinstance(value, tuple | list) and value and isinstance(value[0], tuple | list):
        return f"{key} = [\n" + "".join(f"    {json.dumps(row)},\n" for row in value) + "]"
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
