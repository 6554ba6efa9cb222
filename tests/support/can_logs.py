"""Small candump logs of a running engine."""

from datetime import UTC, datetime

MAY_1_UTC = datetime(2024, 5, 1, tzinfo=UTC).timestamp()  # 19:00 on 30 April in Chicago.
RUNNING = "0CF00400#F07D8CE02EFFFFFF"  # 1500 rpm
FUEL = "18FEF200#6801FFFFFFFFFFFF"  # 18 L/h
DPF_MISSING = "18FECA00#04FFBB121F01FFFF"


def log(start_s, seconds, *more):
    return "".join(
        f"({start_s + second:.6f}) can0 {frame}\n"
        for second in range(0, seconds + 1, 5)
        for frame in (RUNNING, FUEL, *more)
    )


TWO_BUSES = "".join(
    sorted((log(MAY_1_UTC, 60) + log(MAY_1_UTC + 10, 180).replace("can0", "can1")).splitlines(keepends=True))
)


def import_log(cli, text, *options, name="drive.log"):
    return cli.ok("import", "can-log", cli.file(name, text), "--machine", "T1", *options)
