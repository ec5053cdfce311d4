"""Repeatability, reproducibility and trueness from groups of results (the ISO 5725 model)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibration.errors import DataError
from calibration.special import fdtrc, fdtri, stdtrit
from calibration.uncertainty.budget import Quantity, Term, combine, quantity

_LIMIT_FACTOR = 1.96 * math.sqrt(2)  # of the difference between two results, at 95 %


@dataclass(frozen=True)
class Group:
    name: str
    n: int
    mean: float
    sd: float | None  # None for a single result


@dataclass(frozen=True)
class Screening:
    """A straggler is beyond the 5 % critical value, and an outlier beyond the 1 % one."""

    group: str
    statistic: float
    critical_5: float
    critical_1: float
    verdict: Literal["accepted", "straggler", "outlier"]


@dataclass(frozen=True)
class Precision:
    n: int
    mean: float
    s_r: float
    s_L: float
    s_R: float
    repeatability_limit: float
    reproducibility_limit: float
    dof_r: int
    dof_R: float
    f_ratio: float | None  # None if no group has any scatter
    f_p_value: float | None
    general_mean: Quantity
    cochran: Screening | None
    grubbs_high: Screening | None
    grubbs_low: Screening | None
    groups: tuple[Group, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Trueness:
    reference: float
    bias: Quantity
    significant: bool


def summarise(results: Mapping[str, Sequence[float]]) -> list[Group]:
    groups = []
    for name, values in results.items():
        if not np.abs(values).max() < 1e100:
            raise DataError(f"group {name!r} has values beyond 1e100. Remove them.")
        offsets = np.subtract(values, values[0])  # so that equal values have no scatter at all
        sd = float(offsets.std(ddof=1)) if len(values) > 1 else None
        groups.append(Group(name, len(values), values[0] + float(offsets.mean()), sd))
    return groups


def precision(groups: Sequence[Group], unit: str = "") -> Precision:
    """One-way analysis of variance, for groups of any size. Nothing is dropped by the screening."""
    p, sizes = len(groups), np.array([group.n for group in groups], dtype=np.float64)
    n = int(sizes.sum())
    if p < 2:
        raise DataError(f"too few groups: there is {p}, and precision needs at least 2. Add one.")
    if n == p:
        raise DataError("too few points: no group has two results. Repeat the measurement in each.")
    means = np.array([group.mean for group in groups])
    mean = float(means[0] + sizes @ (means - means[0]) / n)
    within = math.fsum((group.n - 1) * (group.sd or 0.0) ** 2 for group in groups) / (n - p)
    among = float(sizes @ (means - mean) ** 2) / (p - 1)
    if within + among < 1e-200:
        raise DataError(
            f"the values are constant ({mean:g}), so there is no scatter to evaluate. "
            "Record more digits."
        )
    usual_size = (n - float(sizes @ sizes) / n) / (p - 1)
    between = max(0.0, (among - within) / usual_size)
    share = among / usual_size / (within + between) if between else 0.0
    u_mean = math.sqrt(between * float(sizes @ sizes) / n**2 + within / n)
    cochran, (high, low) = _cochran(groups), _grubbs(groups)
    warnings = [
        f"group {test.group!r} is {'an' if test.verdict == 'outlier' else 'a'} {test.verdict} by "
        f"{name}. It is kept; look for a cause before leaving it out."
        for name, test in (
            ("Cochran's test", cochran),
            ("Grubbs' test", high),
            ("Grubbs' test", low),
        )
        if test and test.verdict != "accepted"
    ]
    if lone := [repr(group.name) for group in groups if group.n == 1]:
        warnings.append(f"only one result in {', '.join(lone[:10])}; check for a misspelt group.")
    if among < within:
        warnings.append("the groups differ less than repeats do, so s_L is taken as zero.")
    if not within:
        warnings.append("no group has any scatter, so s_r is zero. Record more digits.")
    return Precision(
        n=n,
        mean=mean,
        s_r=math.sqrt(within),
        s_L=math.sqrt(between),
        s_R=math.sqrt(within + between),
        repeatability_limit=_LIMIT_FACTOR * math.sqrt(within),
        reproducibility_limit=_LIMIT_FACTOR * math.sqrt(within + between),
        dof_r=n - p,
        dof_R=1 / (share**2 / (p - 1) + (1 - share) ** 2 / (n - p)),
        f_ratio=among / within if within else None,
        f_p_value=float(fdtrc(p - 1, n - p, among / within)) if within else None,
        general_mean=quantity(mean, u_mean, unit, p - 1),
        cochran=cochran,
        grubbs_high=high,
        grubbs_low=low,
        groups=tuple(groups),
        warnings=tuple(warnings),
    )


def trueness(result: Precision, reference: float, u_reference: float = 0.0) -> Trueness:
    mean = result.general_mean
    terms = Term("mean", mean.u, dof=len(result.groups) - 1), Term("reference", u_reference)
    bias = combine(mean.value - reference, mean.unit, terms).quantity
    return Trueness(reference, bias, abs(bias.value) > bias.U)


def _cochran(groups: Sequence[Group]) -> Screening | None:
    """The largest variance over their sum. Unequal groups are judged at the commonest size."""
    variances = [(group.sd**2, group) for group in groups if group.sd is not None]
    p, total = len(variances), math.fsum(variance for variance, _ in variances)
    if p < 2 or not total:
        return None
    largest, group = max(variances, key=lambda pair: pair[0])
    dof = int(np.bincount([group.n for _, group in variances]).argmax()) - 1
    limits = [1 / (1 + (p - 1) / fdtri(dof, (p - 1) * dof, 1 - risk / p)) for risk in (0.05, 0.01)]
    return _screening(group, largest / total, limits)


def _grubbs(groups: Sequence[Group]) -> tuple[Screening | None, Screening | None]:
    """The highest and the lowest group mean, in deviations of the means."""
    p, means = len(groups), np.array([group.mean for group in groups])
    if p < 3 or np.ptp(means) <= 1e-14 * np.abs(means).max():
        return None, None
    scores = (means - means.mean()) / means.std(ddof=1)
    t = stdtrit(p - 2, 1 - np.array([0.05, 0.01]) / (2 * p))
    limits = (p - 1) / math.sqrt(p) * t / np.sqrt(p - 2 + t**2)
    return (
        _screening(groups[scores.argmax()], scores.max(), limits),
        _screening(groups[scores.argmin()], -scores.min(), limits),
    )


def _screening(group: Group, statistic: float, limits: Sequence[float]) -> Screening:
    at_5, at_1 = map(float, limits)
    verdict: Literal["accepted", "straggler", "outlier"] = (
        "outlier" if statistic > at_1 else "straggler" if statistic > at_5 else "accepted"
    )
    return Screening(group.name, float(statistic), at_5, at_1, verdict)
