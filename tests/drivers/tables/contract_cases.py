from drivers.tables.edge_source import EdgeTableSource
from drivers.tables.speed_source import SpeedTableSource
from tests.drivers.contract import Case


def speed_table(folder):
    rows = [
        f"{1748779200 + n},{11 + n / 70:.2f},48.{n:04},11.5,{'a long remark ' * 20}\n"
        for n in range(20)
    ]
    (folder / "export").write_text("utc,speed (m/s),lat,lon,note\n" + "".join(rows))
    return SpeedTableSource(file=str(folder / "export"))


def edge_table(folder):
    rows = [f"{1748779200 + n}.1234,{'AB'[n % 2]},{'a long remark ' * 20}\n" for n in range(20)]
    (folder / "gates").write_text("time,gate,note\n" + "".join(rows))
    return EdgeTableSource(file=str(folder / "gates"))


CASES = [Case("speed_table", speed_table), Case("edge_table", edge_table)]
