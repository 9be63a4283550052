"""Time and memory to refuse decompression bombs, each in a fresh process.

python -m benchmarks.bombs
"""

import bz2
import gzip
import lzma
import os
import random
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

MOST_SECONDS, MOST_MIB = 10, 1024
_PIECE, _PIECES = 2**23, 384  # 3 GiB


def _write_bombs(folder: Path) -> None:
    zeros = bytes(_PIECE)
    # Noisy enough to expand only 150 to 200 times.
    disguised = random.Random(0).randbytes(_PIECE // 200).ljust(_PIECE, b"\n")
    for suffix, module in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        (folder / f"zeros.{suffix}").write_bytes(module.compress(zeros) * _PIECES)
        (folder / f"disguised.{suffix}").write_bytes(module.compress(disguised) * _PIECES)
    with zipfile.ZipFile(folder / "nested.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "zeros.gz", "zeros.gz")


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        _write_bombs(Path(folder))
        print("| Bomb of 3 GiB | CPU seconds | Peak MiB |\n|---|---|---|")
        for path in sorted(Path(folder).iterdir()):
            command = [sys.executable, "-m", "sodarflow", "inspect", str(path)]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
                usage = os.wait4(process.pid, 0)[2]
                refused = process.stderr is not None and "2 GiB" in process.stderr.read()
            seconds, mib = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
            print(f"| {path.name} | {seconds:.1f} | {mib:.0f} |{'' if refused else ' NOT REFUSED'}")
            missed += not refused or seconds > MOST_SECONDS or mib > MOST_MIB
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
