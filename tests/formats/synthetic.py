"""Small made-up files of every format. All hold the winds of `speed` and `direction`."""

import io
import math
from datetime import datetime, timedelta

import numpy as np
from scipy.io import netcdf_file

from sodarflow.config import Reading
from sodarflow.formats import read_bytes

START = datetime(2021, 7, 14, 10, 0)
HEIGHTS = (25, 45, 125)


def every(minutes, count, start=START):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


TIMES = every(10, 4)


def speed(time, height):
    return round(3.11 + time.hour / 10 + time.minute / 50 + height / 100, 2)


def direction(time, height):
    return (200 + time.minute + height) % 360


def read(content, name="made-up.dat", **settings):
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(data, name, Reading(**settings))


def only(content, **settings):
    """The one `Records` of a file that has no problems."""
    contents = read(content, **settings)
    assert contents.problems == []
    (records,) = contents.records
    return records


def winds(contents):
    """Every speed, or radial, by stamp and height."""
    found = {}
    for records in contents.records:
        values = records.cells["wind_speed" if records.kind == "averages" else "radial_velocity"]
        for row, gate in np.argwhere(np.isfinite(values)):
            found[records.time[row].item(), records.gates[gate]] = round(values[row, gate], 6)
    return found


def true_winds(times=TIMES, heights=HEIGHTS):
    return {(time, height): speed(time, height) for time in times for height in heights}


def scintec_mnd(times=TIMES, heights=HEIGHTS, *, serial="X-1", azimuth=0, unit="m/s", sigma_w=lambda t: 0.31):
    lines = [
        *["FORMAT-1", f"{times[0]} 0", "SFAS", f"3 6 {len(heights)}", "", "#", "# about", "#"],
        f"device serial number : {serial}",
        f"antenna azimuth angle [deg] : {azimuth}",
        "height above sea level [m] : 212",
        "Main Data",
        "height # z # m # Z1 # 0 # 99999",
        "wind direction # dir # deg # R1 # 0 # 999.9",
        "error code # - - clutter # # E # IIW",
        "sigma U # sigU # m/s # S # 0 # 77.77",
        "backscatter # bck # # S # 0 # 9.99E+37",
        "sigma W # sigW # m/s # S # 0 # 99.99",
        f"wind speed # speed # {unit} # G1 # 0 # 99.99",
        "#",
    ]
    for time in times:
        lines += ["", f"{time} 00:10:00", "#  z  dir  error  sigU  bck  sigW  speed"]
        lines += [
            f"{z:6} {direction(time, z):6.1f} 0 0.52 99.99 {sigma_w(time):6.2f} {speed(time, z):6.2f}"
            for z in heights
        ]
    return "\n".join(lines) + "\n"


def scintec_aprun_txt(times=TIMES, heights=HEIGHTS, *, moment="end", unit="m/s"):
    lines = [f"time\t\t# {moment} of interval", "z\t[m]\t# height", "dir\t[deg]\t# direction"]
    lines += ["T\t[°C]\t# temperature", "W\t[m/s]\t# upward", f"speed\t[{unit}]\t# speed"]
    lines += ["", "time\tz\tdir\tT\tW\tspeed"]
    lines += [f"{t}\t{z}\t{direction(t, z):.1f}\t15.5\t*\t{speed(t, z):.2f}" for t in times for z in heights]
    return "\n".join(lines) + "\n"


def metek_sdr(times=TIMES, heights=HEIGHTS, *, zone="UTC", frequency=1750):
    def row(label, values):
        return f"{label:3}" + "".join(f"{value:>6}" for value in values)

    lines = []
    for time in times:
        keys = (
            f"AVE   600 MAX{max(heights) + 5:6} XMT{frequency:6} AZI    10   100     0 ZEN  17.5  17.5     0"
        )
        lines += [f"SDR {time:%y%m%d%H%M%S} {zone} {keys} TMP-12.34", row("H", [*heights, 900])]
        lines += [row("VR3", ["0.25"] * len(heights)), row("S 3", ["0.40"] * len(heights))]
        lines += [row("D", [direction(time, z) for z in heights])]
        lines += [row("V", [f"{speed(time, z):.2f}" for z in heights])]
        lines += [row(f"ER{beam}", ["0"] * (len(heights) + 1)) for beam in (1, 2, 3)]
    return "\n".join(lines) + "\n"


def remtech_dat(times=TIMES, heights=HEIGHTS, *, position=(51.5, -1.25), temperature=lambda time: 12.0):
    def row(*values):
        return "".join(f"{value:>6}" for value in values)

    lines = []
    for time in times:
        lines += [
            "   GPS LAT  GPS LONG  T OUT",
            f"{position[0]:10.4f}{position[1]:10.4f}{temperature(time):7.1f}",
        ]
        lines += ["", row("BL#", "DAY", "MONTH", "YEAR", "HOUR", "MIN")]
        lines += [row(7, time.day, time.month, time.year, time.hour, time.minute), ""]
        lines += [row("ALT", "S DIR", "DIR", "SU", "SPEED"), ""]
        lines += [row(z, 9, direction(time, z), 61, round(speed(time, z) * 100)) for z in heights[::-1]]
        lines += ["$"]
    return "\n".join(lines) + "\n"


def _windcube_header(heights, changes):
    header = {"ID System": "WLS7-1", "GPS Location": "Lat:33.5°S, Long:70.25°W", "timezone": "UTC-3"}
    header |= {"ScanAngle (°)": "15", "DirectionOffset (°)": "0", "CNRThreshold": "-20"} | changes
    header["Altitudes AGL (m)"] = "".join(f"\t{height}" for height in heights)
    return [f"HeaderSize={len(header) + 1}", *(f"{key}={value}" for key, value in header.items()), "*****"]


def windcube_rtd(times=TIMES, heights=HEIGHTS, *, header=None):
    """Its radials are the values of `speed`."""
    names = "".join(
        f"{z}m Wind Speed (m/s)\t{z}m CNR (dB)\t{z}m Radial Wind Speed (m/s)\t\t" for z in heights
    )
    lines = [*_windcube_header(heights, header or {}), f"Timestamp\tTemperature\tPosition\t{names}"]
    for step, time in enumerate(times):
        cells = "".join(f"NaN\t-11.50\t{speed(time, z):.2f}\t\t" for z in heights)
        lines.append(f"{time:%Y/%m/%d %H:%M:%S}.00\t9.5\t{['V', 0, 90, 270][step % 4]}\t{cells}")
    return "\n".join(lines) + "\n"


def windcube_sta(times=TIMES, heights=HEIGHTS):
    labels = ["Z-wind (m/s)", "Data Availability (%)", "Wind Direction (°)", "Wind Speed (m/s)"]
    names = "".join(f"{z}m {label}\t" for z in heights for label in labels)
    lines = [*_windcube_header(heights, {}), f"Timestamp (end of interval)\t{names}"]
    for time in times:
        cells = "".join(f"0.30\t85.00\t{direction(time, z):.2f}\t{speed(time, z):.2f}\t" for z in heights)
        lines.append(f"{time:%Y/%m/%d %H:%M}\t{cells}")
    return "\n".join(lines) + "\n"


def windcube_v1_sta(times=TIMES, heights=HEIGHTS):
    lines = ["HeaderLength=3", "ID System=WLS7-2", "GPS Localisation=33°30'00.00\"S 70°15'18.00\"W 10.0m"]
    lines.append("Altitudes(m)=" + "".join(f"\t{z}" for z in heights))
    names = (f"Azim{n}\twm{n}\tCNRm\tAvail.{n}\tVhm{n}\t\t" for n in range(1, len(heights) + 1))
    lines.append("Date\tTm\t" + "".join(names))
    for time in times:
        cells = "".join(
            f"{direction(time, z):.1f}\t0.300\t{-z}\t85.00\t{speed(time, z):.2f}\t\t" for z in heights
        )
        lines.append(f"{time:%d/%m/%Y %H:%M:%S}\t1.5\t{cells}")
    return "\n".join(lines) + "\n"


def aq500_txt(times=TIMES, heights=HEIGHTS, *, orientation=0):
    """Its gates are evenly spaced, so those that were not asked for hold nothing."""
    step = math.gcd(*(z - heights[0] for z in heights))
    gates = range(heights[0], heights[-1] + 1, step)

    def numbers(first):
        return ",".join(str(first + 3 * n) for n in range(len(gates)))

    lines = ["[BOF]", "[BOH]", "AQ500 Program version=1", f"Antenna orientation(deg)={orientation} \0"]
    lines += [f"Number of levels={len(gates)}", f"Lowest level(LL m)={gates[0]}", f"Interval(m)={step}"]
    lines += ["Data average time(min)=10", "No data=9999", "Data field 1: Date and Time(YYYYMMDD hh:mm)"]
    lines += ["Data field 2: Temperature sensor(deg C * 10)=True", "Data field 3: Pressure sensor(Hp)=False"]
    lines += [
        f"Data field {numbers(4)}: Dir degrees(LL to HL)",
        f"Data field {numbers(5)}: Quality(S/N*10)(LL to HL)",
    ]
    lines += [f"Data field {numbers(6)}: Speed m/s(LL to HL)", "[EOH]", "[BOD]"]
    for time in times:
        cells = (
            f"{direction(time, z)};117;{speed(time, z):.2f};" if z in heights else "9999;" * 3 for z in gates
        )
        lines.append(f"{time:%Y%m%d} {time.hour:2}:{time:%M};-34;726;{''.join(cells)}")
    return "\n".join(lines) + "\n"


def zephir_csv(times=TIMES, heights=HEIGHTS, *, vane=lambda time: 250):
    title = "CSV Converter: v1.2,Unit: 12,Time Zone: UTC +5.5 hrs,Time stamps indicate the beginning of it"
    names = "".join(f",Wind Direction (deg) at {z}m,Horizontal Wind Speed (m/s) at {z}m" for z in heights)
    lines = [title, f"Reference,Time and Date,Timestamp (s),GPS,MET Direction (deg){names},Checksum"]
    for time in times:
        cells = "".join(f",{direction(time, z)},{speed(time, z):.2f}" for z in heights)
        lines.append(f"1,{time:%d/%m/%Y %H:%M:%S},5000,-33.50000 151.25000,{vane(time)}{cells},5>N")
    return "\n".join(lines) + "\n"


def nrg_txt(times=TIMES, heights=HEIGHTS):
    lines = ["Export Parameters", "Site Number:\t0007", "Time Zone:\tUTC-5:00", "", "Sensor History"]
    lines += ["Channel:\t20", "Description:\tT60 Temp", "Channel:\t21", "Description:\tPV Temp", "", "Data"]
    names = "".join(
        f"\tCh{n}_Vane_{z}.00m_SSE_Avg_Deg\tCh1{n}_Anem_{z}.00m__Avg_m/s" for n, z in enumerate(heights)
    )
    lines.append(f"Timestamp\tCh21_Analog_1.00m_N_Avg_C\tCh20_Analog_3.00m_N_Avg_C{names}")
    for time in times:
        cells = "".join(f"\t{direction(time, z)}\t{speed(time, z):.2f}" for z in heights)
        lines.append(f"{time}\t45.0\t20.0{cells}")
    return "\n".join(lines) + "\n"


def nrg_csv(times=TIMES, heights=HEIGHTS[:1], *, system="Metric", unit="m/s"):
    (z,) = heights
    lines = ["Site,9,", "Time Zone,-6,", f"Units,{system},", "[Channel01],", f"Height,{z}", f"Units,{unit}"]
    lines += [
        "[Channel02],",
        f"Height,{z}",
        "Units,Degrees",
        "",
        "Time Stamp,Average Direction,Average Speed",
    ]
    lines += [f"{time:%m/%d/%Y %H:%M},{direction(time, z)},{speed(time, z):.2f}" for time in times]
    return "\n".join(lines) + "\n"


def windcube_cfradial(times=TIMES, heights=HEIGHTS, *, modes=("dbs",), rejected=()):
    """Its radials are the values of `speed`. `rejected` lists cells by their ping and gate."""
    import netCDF4

    file = netCDF4.Dataset("made-up", "w", memory=0)
    file.instrument_name = "WLS100S-1"
    status = np.ones((len(times), len(heights)), "u1")
    for cell in rejected:
        status[cell] = 0
    variables = {
        "time": ([(time - START).total_seconds() for time in times], "seconds since time_reference"),
        "azimuth": ([90.001 * (n % 4) for n in range(len(times))], "degrees"),
        "elevation": ([75.0 if n else 90.01 for n in range(len(times))], "degrees"),
        "measurement_height": ([heights] * len(times), "m"),
        "radial_wind_speed": ([[speed(time, z) for z in heights] for time in times], "m s-1"),
        "radial_wind_speed_status": (status, "1"),
    }
    for number, mode in enumerate(modes):
        sweep = file.createGroup(f"Sweep_{number}")
        sweep.createDimension("time", len(times))
        sweep.createDimension("gate_index", len(heights))
        for name, text in [("sweep_mode", mode), ("time_reference", f"{START:%FT%T}Z")]:
            sweep.createVariable(name, str)[...] = text
        for name, (values, units) in variables.items():
            array = np.asarray(values)
            variable = sweep.createVariable(name, array.dtype, ("time", "gate_index")[: array.ndim])
            variable[:], variable.units = array, units
    return bytes(file.close())


def wfip2_netcdf(times=TIMES, heights=HEIGHTS, *, zone="0:00", bounds=(-10, 0), speeds=None):
    minutes = np.array([(time - START) / timedelta(minutes=1) for time in times])
    speeds = speeds or [[speed(time, z) for z in heights] for time in times]
    variables = {
        "time": (minutes, ("time",), f"minutes since {START} {zone}"),
        "time_bounds": (minutes[:, None] + bounds, ("time", "bounds"), None),
        "height": (np.float32(heights), ("height",), "m"),
        "wind_speed": (np.float32(speeds), ("time", "height"), "m/s"),
        "wind_direction": (np.full((len(times), len(heights)), 90, "f4"), ("time", "height"), "degree"),
    }
    content = io.BytesIO()
    with netcdf_file(content, "w") as file:
        file.history = "made up, like wfip2_sodar"
        for name, size in [("time", len(times)), ("height", len(heights)), ("bounds", 2)]:
            file.createDimension(name, size)
        for name, (values, dimensions, units) in variables.items():
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            if units:
                variable.units = units
        file.flush()
        return content.getvalue()


def radial_table(times=TIMES, heights=HEIGHTS):
    rows = [
        f"{t:%FT%T}Z,{90 * (n % 4)},15,{z},{speed(t, z):.2f}" for n, t in enumerate(times) for z in heights
    ]
    return "\n".join(["time,azimuth,zenith,height,radial_velocity", *rows]) + "\n"


def wind_table(times=TIMES, heights=HEIGHTS):
    rows = [f"{t},{z},{direction(t, z)},{speed(t, z):.2f}" for t in times for z in heights]
    return "\n".join(["time,height,wind_direction,wind_speed", *rows]) + "\n"


def asc_csv(times=TIMES, heights=HEIGHTS):
    lines = [",".join(["date", "time", *(f"{prefix}{z}" for prefix in ("ws", "wd", "sds") for z in heights)])]
    for time in times:
        values = [f"{value(time, z):.2f}" for value in (speed, direction, speed) for z in heights]
        lines.append(",".join([f"{time:%m/%d/%Y,%H:%M:%S}", *values]))
    return "\n".join(lines) + "\n"


def triton_csv(times=TIMES, heights=HEIGHTS):
    names = "".join(f";{z}m Wind Direction;{z}m Wind Speed;Quality (Station Height {z}m)" for z in heights)
    lines = ["Triton Wind Speed Data", "Logger serial number: 7", f"Date and Time{names}"]
    lines.append(";°;m/s;%" * len(heights))
    for time in times:
        cells = "".join(f";{direction(time, z)};{speed(time, z):.2f};97" for z in heights)
        lines.append(f"{time:%d.%m.%Y %H:%M}{cells.replace('.', ',')}")
    return "\n".join(lines) + "\n"


def cube(times=TIMES, heights=HEIGHTS):
    import xarray as xr

    radials = [[[speed(time, z) for z in heights]] for time in times]
    coordinates = {"time": times, "height": list(heights), "azimuth": ("beam", [0]), "zenith": ("beam", [0])}
    dataset = xr.Dataset({"radial_velocity": (("time", "beam", "height"), radials)}, coordinates)
    return bytes(dataset.to_netcdf(engine="scipy"))


MAKERS_TEXT = [scintec_mnd, scintec_aprun_txt, metek_sdr, remtech_dat, windcube_rtd, windcube_sta]
MAKERS_TEXT += [windcube_v1_sta, aq500_txt]
MAKERS_TABLES = [triton_csv, asc_csv, zephir_csv, nrg_txt, nrg_csv]
TEXT = [*MAKERS_TEXT, *MAKERS_TABLES, radial_table, wind_table]
# windcube_cfradial is tested apart, since each reading of it starts a process.
ALL = [*TEXT, wfip2_netcdf, cube]


def winds_of(write):
    return true_winds(heights=HEIGHTS[:1] if write is nrg_csv else HEIGHTS)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content
