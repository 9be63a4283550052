"""Tables of several instruments, whose headings begin with their names: 'LiDAR - 97.5m Wind Speed'."""

from sodarflow.errors import FormatError, suggestion
from sodarflow.formats.tables.columns import Table
from sodarflow.formats.tables.headings import in_yaml
from sodarflow.formats.tables.labels import Label
from sodarflow.formats.tables.quantities import WEATHER
from sodarflow.formats.tables.sensors import SPEEDS


class SeveralInstruments(FormatError):
    """A table that can be read only once `column_group` names one of its `groups`."""

    groups: tuple[str, ...] = ()


def keep_one_group(table: Table) -> str | None:
    """Take the meaning from the columns of other instruments, and give the name of this one."""
    speeds = [label for label in table.labels if label.meaning in SPEEDS]
    groups = {label.group.casefold(): label.group for label in speeds if label.group}
    group = _chosen(table, speeds, groups)
    own = [label for label in table.labels if _key(label) == group]
    # A vane or a thermometer that belongs to no instrument serves each that has none.
    shared = {"wind_from_direction", "direction_std", *WEATHER} - {label.meaning for label in own}

    def stays(label: Label) -> bool:
        if label.is_mapped and not (table.reading.column_group and label.meaning in SPEEDS):
            return True
        return _key(label) == group or (not label.group and (label.height is None or label.meaning in shared))

    if group is None:
        others = sorted({label.group for label in table.labels if label.group and not stays(label)})
        for name in others:
            table.note(f"the columns of {name} were passed over; column_group: {in_yaml(name)} reads them")
    table.labels = [label if stays(label) else Label(label.text) for label in table.labels]
    return groups.get(group or "")


def _key(label: Label) -> str | None:
    return label.group.casefold() if label.group else None


def _chosen(table: Table, speeds: list[Label], groups: dict[str, str]) -> str | None:
    if wanted := table.reading.column_group:
        if wanted.strip().casefold() in groups:
            return wanted.strip().casefold()
        remedy = suggestion(wanted, groups.values()) if groups else "Leave the setting out."
        raise table.error(f"column_group is '{wanted}', but no heading of a speed begins with that. {remedy}")
    keys = {_key(label) for label in speeds}
    if len(keys) == 1:
        return keys.pop()
    if None in keys or all(label.is_mapped for label in speeds):
        return None
    names = tuple(groups.values())
    message = (
        f"the table holds several instruments: {', '.join(names)}. Choose one, like "
        f"column_group: {in_yaml(names[0])} (as a flag, --column-group); "
        "`sodarflow init` drafts a station for each."
    )
    error = SeveralInstruments(str(table.error(message)))
    error.groups = names
    raise error
