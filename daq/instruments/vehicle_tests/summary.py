"""Makes a `road_load` from the coasts that count."""

from calibration.vehicle import coast
from calibration.vehicle.coastdown import in_pairs, road_load_of
from daq.instruments.vehicle_tests.results import Coast, RoadLoad
from daq.instruments.vehicle_tests.settings import CoastdownSettings
from daq.jobs.series import Counted, Series
from daq.results import Result
from drivers.utc import Utc


def road_load(settings: CoastdownSettings, counted: Counted, utc_ns: int) -> RoadLoad | None:
    """None until there is a pair. If exclusions leave no pair, it is invalid."""
    pairs = in_pairs([_as_found(one) for one in counted.results if isinstance(one, Coast)])
    if not pairs:
        if not counted.excluded:
            return None
        return RoadLoad(
            utc_ns=Utc(utc_ns),
            valid=False,
            reason="without the excluded coasts there is no pair",
            pairs=0,
            left_out=(),
            job=counted.job,
            excluded_coasts=counted.excluded,
        )
    load = road_load_of(pairs, settings.test().conditions, settings.setup())
    return RoadLoad(
        utc_ns=Utc(utc_ns),
        valid=load.reason is None,
        flags=load.flags,
        reason=load.reason,
        pairs=load.pairs,
        left_out=load.left_out,
        coasts=tuple(Utc(one.utc_ns) for pair in pairs for one in pair),
        job=counted.job,
        excluded_coasts=counted.excluded,
        **(vars(load.fitted) if load.fitted else {}),
    )


def with_coast(settings: CoastdownSettings, series: Series, one: Result) -> list[RoadLoad]:
    """Adds it to the series. If it completes a pair, the road load follows."""
    series.add(one)
    load = road_load(settings, series.at(one.utc_ns), one.utc_ns)
    return [load] if load and one.utc_ns in load.coasts else []


def _as_found(one: Coast) -> coast.Coast:
    return coast.Coast(
        utc_ns=one.utc_ns,
        flags=one.flags,
        reason=one.reason,
        heading_deg=one.heading_deg,
        from_mps=one.from_mps,
        to_mps=one.to_mps,
        time=one.time,
        bands=one.bands,
        points=(),
        number=one.number,
        by_satellite=one.by_satellite,
    )
