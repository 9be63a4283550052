"""The stamps of the samples' published figures, which are spelled as in each file."""

from datetime import datetime, timedelta

SPELLINGS = {
    "metek_sdr": "%y%m%d%H%M%S",
    "remtech_dat": "%m %d %Y %H %M",
    "triton_csv": "%d.%m.%Y %H:%M",
    "asc_csv": "%m/%d/%Y,%H:%M:%S",
}


def moment(text, format):
    if format == "wfip2_netcdf":
        seconds, _, _, day, *_ = text.split()
        return datetime.fromisoformat(day) + timedelta(seconds=int(seconds))
    return datetime.strptime(text, SPELLINGS.get(format, "%Y-%m-%d %H:%M:%S"))
