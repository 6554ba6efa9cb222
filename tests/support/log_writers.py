"""Frames written as the tools that python-can does not stand for write them, from their format strings."""

from datetime import UTC, datetime


def _clock(time_s):
    return datetime.fromtimestamp(time_s, UTC)


def _hex(data, separator=" "):
    return separator.join(f"{byte:02X}" for byte in data)


def gvret(frames):
    yield "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8"
    for time_s, channel, can_id, data in frames:
        padded = _hex(data.ljust(8, b"\0"), ",")
        yield f"{round(time_s * 1e6)},{can_id:08X},true,Rx,{channel},{len(data)},{padded},"


def busmaster(frames):
    start = _clock(frames[0][0])
    yield from ["***BUSMASTER Ver 3.2.2***", "***PROTOCOL CAN***", "***[START LOGGING SESSION]***"]
    date = f"{start.day}:{start.month}:{start.year} {start.hour}:{start.minute}:{start.second}:0"
    yield from [f"***START DATE AND TIME {date}***", "***HEX***", "***SYSTEM MODE***"]
    yield "***<Time><Tx/Rx><Channel><CAN ID><Type><DLC><DataBytes>***"
    for time_s, channel, can_id, data in frames:
        stamp = f"{_clock(time_s):%H:%M:%S:%f}"[:-2]
        yield f"{stamp} Rx {channel + 1} 0x{can_id:03X} x {len(data)} {_hex(data)} "


def canking(frames):
    yield "Chn Identifier Flg   DLC  D0...1...2...3...4...5...6..D7       Time     Dir"
    for time_s, channel, can_id, data in frames:
        yield f"{channel:2}    {can_id:08X} X       {len(data)}  {_hex(data, '  '):30} {time_s:14.6f} R"


def memorator(frames):
    start_s = int(frames[0][0])
    yield from [" " * 30 + "Kvaser Memorator Log", " " * 30 + "=" * 20, ""]
    yield f"Memorator Binary logfile created at: {_clock(start_s):%Y-%m-%d %H:%M:%S}"
    yield from ["Settings:", "   Format of data field: HEX", "   Format of id field:   HEX"]
    yield from ["   Timestamp Offset:     0.000000           s", "   CAN channel:          1 2"]
    yield "        Time Chan   Identifier Flags        DLC  Data                           Counter"
    yield from ["=" * 84, "    0.000000  Trigger (type=0x1, active=0x00, pre-trigger=0, post-trigger=-1)"]
    for count, (time_s, channel, can_id, data) in enumerate(frames, 1):
        flags = f"x   Rx   {'':7}{len(data):3}"
        yield f"{time_s - start_s:12.6f}  {channel + 1}  {can_id:10X}{flags}  {_hex(data):24} {count:12}"


def clx000(frames):
    yield from ["# Logger type: CL2000", f"# Time: {_clock(frames[0][0]):%Y%m%dT%H%M%S}"]
    yield from [
        '# Value separator: ";"',
        "# Time format: 4",
        '# Time separator: ""',
        "Timestamp;Type;ID;Data",
    ]
    for time_s, _, can_id, data in frames:
        yield f"{_clock(time_s):%dT%H%M%S%f}"[:-3] + f";1;{can_id:x};{data.hex()}"


def trc_1_2(frames):
    start_s = frames[0][0]
    yield from [";$FILEVERSION=1.2", f";$STARTTIME={25569 + start_s / 86400:.10f};"]
    for count, (time_s, channel, can_id, data) in enumerate(frames, 1):
        offset_ms = (time_s - start_s) * 1000
        yield f"{count:6}) {offset_ms:13.3f} {channel + 1}  Rx     {can_id:08X}  {len(data)}  {_hex(data)}"


def trc_3_0(frames):
    start_s = frames[0][0]
    yield from [";$FILEVERSION=3.0", f";$STARTTIME={25569 + start_s / 86400:.12f}"]
    yield ";$COLUMNS=N,O,T,B,I,d,R,V,S,A,r,s,L,D"
    for count, (time_s, channel, can_id, data) in enumerate(frames, 1):
        start = f"{count:8} {(time_s - start_s) * 1000:13.3f} DT {channel + 1}  {can_id:08X}"
        yield f"{start} Rx - - - -           - - {len(data):<4} {_hex(data)}"


LINE_WRITERS = {
    writer.__name__: writer for writer in (gvret, busmaster, canking, memorator, clx000, trc_1_2, trc_3_0)
}


def text_of(log_format, frames):
    return "".join(f"{line}\n" for line in LINE_WRITERS[log_format](frames))
