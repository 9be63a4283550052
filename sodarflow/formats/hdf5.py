"""Variables of a netCDF-4 file, read in a process of their own.

One wrong byte can make the HDF5 library crash or loop for ever, which must cost no more than that file.
The child runs this file as a script, so it imports nothing of sodarflow.
"""

import math
import pickle
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

# Dimensions, values as stored, and attributes.
Variables = dict[str, tuple[list[str], np.ndarray, dict[str, Any]]]

# The name of a variable that stands for the file itself, and has its attributes.
ATTRIBUTES = "."

_MOST_BYTES = 2**31
_OPENING_SECONDS = 2
_BYTES_PER_SECOND = 10**7
_LONGEST_WAIT = 600
_REFUSED = 3


def read_variables(data: bytes, names: Sequence[str]) -> Variables:
    """Those of the named variables that the file has. ValueError if it cannot be read.

    The name '*/x' stands for the x of every group, each of which comes back as 'group/x'.
    """
    command = [sys.executable, "-P", __file__, *names]
    child = subprocess.run(command, input=data, capture_output=True, timeout=_LONGEST_WAIT, check=False)
    if child.returncode:
        is_explained = child.returncode == _REFUSED
        raise ValueError(child.stdout.decode() if is_explained else "the netCDF library failed on it")
    return pickle.loads(child.stdout)


def _allow(seconds: float) -> None:
    """Have the system end this process after so much more work, however busy the machine is."""
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        _, hard = resource.getrlimit(resource.RLIMIT_CPU)
        limit = math.ceil(time.process_time() + seconds)
        if hard == resource.RLIM_INFINITY or limit < hard:
            resource.setrlimit(resource.RLIMIT_CPU, (limit, hard))


def _read(data: bytes, names: Sequence[str]) -> Variables:
    import netCDF4

    _allow(_OPENING_SECONDS)
    file = netCDF4.Dataset("cube", memory=data)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    variables = {name: file[name] for name in names if name in file.variables}
    for title, group in file.groups.items():
        variables |= {f"{title}/{name}": group[name] for name in group.variables if f"*/{name}" in names}
    size = 8 * sum(math.prod(variable.shape) for variable in variables.values())
    if size > _MOST_BYTES:
        raise ValueError("it is larger than the limit of 2 GiB when unpacked")
    _allow(_OPENING_SECONDS + size / _BYTES_PER_SECOND)

    def attributes(owner: Any) -> dict[str, Any]:
        return {key: np.asarray(owner.getncattr(key)).tolist() for key in owner.ncattrs()}

    found: Variables = {ATTRIBUTES: ([], np.zeros(()), attributes(file))} if ATTRIBUTES in names else {}
    for name, variable in variables.items():
        values = np.asarray(variable[...], str if variable.dtype is str else None)
        found[name] = list(variable.dimensions), values, attributes(variable)
    return found


def _main() -> None:
    try:
        pickle.dump(_read(sys.stdin.buffer.read(), sys.argv[1:]), sys.stdout.buffer)
    except (OSError, RuntimeError, ValueError) as error:
        sys.stdout.buffer.write(str(getattr(error, "strerror", error)).encode())
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _main()
