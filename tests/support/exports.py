"""Files of hours as portals and contractors lay them out. The machines and figures are made up."""

import io

from openpyxl import Workbook

FLEET = (
    "id,site,timezone,pin,pm_g_h\n"
    "EX-12,Pier,America/Chicago,HEX00042,10\nD6,Pier,,,10\nLoader,Pier,,1DW544LHXKF000001,10\n"
)
UTILIZATION = (
    "Callouts,Asset ID,Asset Serial Number,Make,Model,Hour Meter (Hours),Hour Meter Last Reported Time,"
    "Time Zone,Runtime (Hours),Idle Time (Hours),Working Time (Hours),Idle %,Total Fuel Burned (L),"
    "Total Fuel Burn Rate (L/Hour)\n"
)
FUEL = (
    "Fleet Fuel Report\nReport Date Range\n01/02/2025 00:00 - 28/02/2025 23:59\n"
    "Asset ID,Asset Serial Number,Make Display Name,Model,Product Family,Idle Fuel Burn (Gallons),"
    "Idle Time (Hours),Total Fuel Burned (Gallons),Runtime (Hours),Total Fuel Burn Rate (Gallons/Hour)\n"
    'NULL,HEX00042,CAT,320,Excavator,20.5,30.5,"1,000.0",120.5,8.3\n'
    "D6,KEW00007,CAT,D6,Dozer,-,-,-,-,-\n"
    ',,,,Total,20.5,30.5,"1,000.0",120.5,8.3\n'
)
DEERE = (
    "Nickname,Machine Serial Number,Make,Model,Idle (l),Total Fuel (l),Idle (h),Total Hours,"
    "Report Start Date,Report Start Time,Report End Date,Report End Time\n"
    'Yard loader,1DW544LHXKF000001,JOHN DEERE,544L,31.5,900.5,20.25,80.75,"Nov 1, 2024",12:00 AM,'
    '"Dec 1, 2024",12:00 AM\n'
    'Spare,1DW544LHXKF000002,JOHN DEERE,544L,---,---,---,12.5,"Nov 1, 2024",12:00 AM,"Dec 1, 2024",12:00 AM\n'
)
MONTHS = (
    "Unit #,Description,Jan-25,Feb-25,Mar-25,Total\nEX-12,Excavator,120,95.5,140,355.5\nd6,Dozer,60,,80,140\n"
)
AS_HOURS = ("id=Unit #", "hours-sum=months")


def utilization(meter, reported, runtime, name="EX-12", serial="HEX00042"):
    return f"{UTILIZATION},{name},{serial},CAT,320,{meter},{reported},America/Chicago,{runtime},,,,,\n"


def workbook(rows, formats=()):
    """`formats` are (cell, number format)."""
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(file)
    return file.getvalue()


class Importer:
    def __init__(self, home, folder):
        self.home, self._folder = home, folder

    def file(self, content, name="hours.csv"):
        (self._folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return self._folder / name

    def load(self, content, name="hours.csv", **options):
        return self.home.import_telematics(self.file(content, name), **options)

    def table(self, kind, content):
        return self.home.import_table(kind, self.file(content, f"{kind}.csv"))

    def figures(self, figure):
        """By machine and month, without those that are zero or unknown."""
        rows = self.home.report(per_machine=True).rows
        return {(row.machine, row.month): round(figure(row), 2) for row in rows if round(figure(row) or 0, 2)}

    def hours(self, source="total"):
        return self.figures(lambda row: getattr(row.hours, source))

    def fuel_l(self):
        return self.figures(lambda row: row.fuel_l)
