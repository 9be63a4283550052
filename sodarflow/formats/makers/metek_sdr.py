"""METEK data files: per profile a header line, then one fixed-width row per variable, heights across."""

import re
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from sodarflow.config import Reading
from sodarflow.config.numbers import number
from sodarflow.config.values import utc_offset
from sodarflow.errors import FormatError
from sodarflow.formats.fields import fixed_width, read_cells, zone_advice
from sodarflow.formats.profiles import profile_records
from sodarflow.formats.reader import Damage, Document, Reader, check_gate_count
from sodarflow.records import Contents, Declared, Floats
from sodarflow.wording import quoted

_HEADER = re.compile(r"SDR\s+(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)\s+(\S+(?:\s*[-+]\s*[\d:]+)?)", re.ASCII)
_KEYED = re.compile(r"(AVE|MAX|XMT|AZI|ZEN)((?:\s*-?\d[\d.]*)+)(?=\s[A-Z]|\s*$)", re.ASCII)
_LABEL = re.compile(r"[A-Z][A-Z0-9 ]{0,2}")
_USED_ROW = re.compile(r"H|[VDW]|VCL|DCL|DC|TMP|ERR|(?:VR|S |SN|DA|ER|R )[1-5]")
_LABEL_WIDTH, _FIELD_WIDTH = 3, 6
_BEAMS = range(1, 6)
_CELSIUS = 273.15
# A cell whose error mask was lost may be as wrong as a flagged one.
_UNKNOWN_ERROR = 1


@dataclass
class _SdrProfile:
    line: int
    time: datetime
    zone: str
    keys: dict[str, list[float]]
    labels: set[str] = field(default_factory=set)
    rows: dict[str, Floats] = field(default_factory=dict)

    def key(self, name: str, position: int = 0) -> float:
        values = self.keys.get(name, [])
        return values[position] if position < len(values) else np.nan

    def offset(self) -> float:
        return utc_offset(self.zone, abbreviated=True)

    def beams(self) -> list[int]:
        return [beam for beam in _BEAMS if {f"VR{beam}", f"S {beam}"} & set(self.rows)]


def _recognises(document: Document) -> bool:
    head = document.head[:400]
    return any(map(_HEADER.match, head)) and any(line.startswith("H  ") for line in head)


def _read(document: Document, reading: Reading) -> Contents:
    text, damage = document.text(), Damage(document.name)
    lines = text.lines
    heights_row = next((line for line in reversed(lines) if line.startswith("H  ")), None)
    if heights_row and len(text.tail) == len(heights_row.rstrip()):
        lines = [*lines, text.tail]
    elif text.tail:
        damage.cut_off(text.tail_number)
    profiles = _profiles(lines, damage)
    if not profiles and not damage.problems():
        raise FormatError(f"{document.name}: no line starts with SDR, so this is no METEK data file.")
    if profiles and _is_cut_short(profiles):
        profiles.pop()
        damage.cut_off(len(lines))
    masks = {label for profile in profiles for label in profile.labels if re.fullmatch(r"ER\d", label)}
    batches = []
    for position, profile in enumerate(profiles):
        if "H" not in profile.rows:
            damage.report(profile.line, "this profile has no readable heights and was left out")
            continue
        fields = _fields(profile, masks, damage)
        count = len(fields["height"])
        batches.append(fields | {"profile": np.full(count, position), "line": np.full(count, profile.line)})
    times = np.array([profile.time for profile in profiles], "datetime64[us]")
    zone = next((profile.zone for profile in profiles if np.isnan(profile.offset())), None)
    if zone and not zone.upper().startswith("LOC"):  # local time is for `clock` to name in any case
        damage.report(None, zone_advice(zone), lost=False)
    declared = Declared(
        "metek_sdr",
        positive="toward",
        instrument=_instrument(profiles),
        zone=zone,
        instrument_kind="sodar",
    )
    records = profile_records(batches, times, _per_profile(profiles), declared, damage)
    return Contents(records, damage.problems())


def _instrument(profiles: list[_SdrProfile]) -> str:
    """The files hold neither serial number nor position, so these settings must tell instruments apart."""
    settings = {"XMT": "{:g} Hz", "AZI": "azimuth {:g}"}
    known = [text.format(p.key(key)) for p in profiles[:1] for key, text in settings.items() if key in p.keys]
    return ", ".join(["METEK", *known])


def _is_cut_short(profiles: list[_SdrProfile]) -> bool:
    """The error masks come last, and winds must not be used without them."""
    if len(profiles) > 1:
        return profiles[-1].labels < profiles[-2].labels
    return not {"ER1", "ER2", "ER3"} <= profiles[0].labels


def _profiles(lines: list[str], damage: Damage) -> list[_SdrProfile]:
    profiles: list[_SdrProfile] = []
    current: _SdrProfile | None = None
    for line_number, line in enumerate(lines, 1):
        label = line[:_LABEL_WIDTH].rstrip()
        if "SDR" in line:
            if not line.startswith("SDR"):
                damage.cut_off(line_number)
            if current := _begin_profile(line[line.index("SDR") :], line_number, damage):
                profiles.append(current)
        elif not line.strip() or line == lines[line_number - 2]:
            continue
        elif not _LABEL.fullmatch(label):
            damage.report(
                line_number, f"{quoted(line)} has no label; the line was left out", lost=bool(profiles)
            )
        elif current and label in current.labels and _USED_ROW.fullmatch(label):
            damage.report(
                line_number, f"a second {label} row: a header is missing, so its rows were left out"
            )
            current = None
        elif current:
            _add_row(current, label, line, line_number, damage)
        elif label == "H" and not profiles:
            damage.report(line_number, "this profile has no readable header and was left out")
    return profiles


def _begin_profile(line: str, line_number: int, damage: Damage) -> _SdrProfile | None:
    try:
        if not (parts := _HEADER.match(line)):
            raise ValueError(f"{quoted(line)} is no stamp and zone")
        year, month, day, hour, minute, second = map(int, parts.groups()[:6])
        time = datetime(year + (1900 if year >= 70 else 2000), month, day, hour, minute, second)
        keys = {key: [number(value) for value in values.split()] for key, values in _KEYED.findall(line)}
        if "MAX" not in keys:
            raise ValueError("the header gives no range (MAX)")
    except ValueError as error:
        damage.report(line_number, f"{error}; its profile was left out")
        return None
    return _SdrProfile(line_number, time, parts[7], keys)


def _add_row(profile: _SdrProfile, label: str, line: str, line_number: int, damage: Damage) -> None:
    profile.labels.add(label)
    if not _USED_ROW.fullmatch(label):
        return
    try:
        texts = fixed_width(line[_LABEL_WIDTH:], _FIELD_WIDTH)
        if len(texts) > len(profile.rows.get("H", texts)):
            raise ValueError("more values than heights")
        parse = _mask if label.startswith("ER") else _stability_class if label == "DC" else number
        profile.rows[label] = np.array(read_cells(texts, line_number, damage, parse))
    except ValueError as error:
        damage.report(line_number, f"{error}; the {label} row was left out")
    if label == "H":
        check_gate_count(len(profile.rows.get("H", ())), damage.file)


def _mask(text: str) -> float:
    if not re.fullmatch(r" *[0-7]*", text):
        raise ValueError(f"{quoted(text)} is no octal error mask")
    return int(text, 8) if text.strip() else np.nan


def _stability_class(text: str) -> float:
    if not re.fullmatch(r" *[A-G]?", text):
        raise ValueError(f"{quoted(text)} is no stability class")
    return ord(text[-1]) - ord("A") + 1 if text.strip() else np.nan


def _fields(profile: _SdrProfile, masks: set[str], damage: Damage) -> dict[str, Floats]:
    heights = profile.rows["H"]
    measuring = ~(heights > profile.key("MAX"))  # the gates above only listen for noise

    def row(label: str) -> Floats:
        values = profile.rows.get(label, np.empty(0))[: len(heights)]
        return np.append(values, np.full(len(heights) - len(values), np.nan))[measuring]

    def weakest(prefix: str) -> Floats:
        return np.fmin.reduce([row(f"{prefix}{beam}") for beam in _BEAMS])

    has_first_wind = "V" in profile.labels
    fields = {
        "height": row("H"),
        "wind_speed": row("V" if has_first_wind else "VCL"),
        "wind_from_direction": row("D" if has_first_wind else "DCL"),
        "second_wind_speed": row("VCL"),
        "second_wind_from_direction": row("DCL"),
        "stability_class": row("DC"),
        "snr": weakest("SN"),
        "availability": weakest("DA") / 100,
        "air_temperature": np.where(row("ERR") > 0, np.nan, row("TMP") + _CELSIUS),
    }
    # Another instrument's file may be joined to this one, so only the masks of the first three are a must.
    expected = (masks & {"ER1", "ER2", "ER3"}) | (masks & profile.labels)
    if lacking := sorted(expected - profile.labels):
        damage.report(profile.line, f"this profile lacks its {lacking[0]} row, so its cells were flagged")
    if short := sorted(label for label in expected & set(profile.rows) if np.isnan(row(label)).any()):
        damage.report(profile.line, f"this profile's {short[0]} row lacks values, whose cells were flagged")
    if expected:
        errors = np.nan_to_num([row(label) for label in expected], nan=_UNKNOWN_ERROR).astype(int)
        fields["vendor_error"] = np.bitwise_or.reduce(errors).astype(float)
    for beam in profile.beams():
        sigma = row(f"S {beam}")
        fields[f"radial_mean_{beam - 1}"] = row(f"VR{beam}")
        fields[f"radial_std_{beam - 1}"] = np.where(sigma < 0, np.nan, sigma)
        if profile.key("ZEN", beam - 1) == 0:
            fields["upward_air_velocity"] = -row(f"VR{beam}")
            fields["sigma_w"] = fields[f"radial_std_{beam - 1}"]
            fields["echo_strength"] = row(f"R {beam}")
    if "W" in profile.rows:
        fields["upward_air_velocity"] = row("W")
    return fields


def _per_profile(profiles: list[_SdrProfile]) -> dict[str, Floats]:
    rows = {
        "utc_offset": np.array([profile.offset() for profile in profiles]),
        "duration": np.array(
            [profile.key("AVE") if profile.key("AVE") > 0 else np.nan for profile in profiles]
        ),
    }
    for beam in sorted({beam for profile in profiles for beam in profile.beams()}):
        rows[f"azimuth_{beam - 1}"] = np.array([profile.key("AZI", beam - 1) for profile in profiles])
        rows[f"zenith_{beam - 1}"] = np.array([profile.key("ZEN", beam - 1) for profile in profiles])
    return rows


READER = Reader("metek_sdr", _recognises, _read)
