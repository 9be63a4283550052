"""Statistics of random numbers with every variable, and the outside checker of netCDF files."""

import json
from datetime import datetime, timedelta

import numpy as np
from compliance_checker.runner import CheckSuite, ComplianceChecker

from sodarflow.compute.layout import Axes, assemble
from sodarflow.schema import VARIABLES

AXES = Axes((40.0, 62.5), ((0.0, 0.0), (0.0, 20.0), (90.0, 20.0)), ("direct", "indirect"))
FEW = ("quality_flag", "wind_speed", "wind_speed_se", "sigma_u", "sigma_u_se", "cycle_count", "radial_kept",
       "jet_height")  # fmt: skip


def random_statistics(names=FEW, times=4, interval=timedelta(minutes=10)):
    """By default two intervals in January and two in February."""
    random = np.random.default_rng(1)
    arrays = {
        name: random.uniform(1, 30, AXES.shape(VARIABLES[name].dims, times)).astype(VARIABLES[name].dtype)
        for name in names
    }
    arrays["wind_speed"][1, 0] = np.nan
    return assemble(arrays, datetime(2024, 2, 1) - 2 * interval, interval, AXES)


def findings(path, standard, skipped=()):
    """What compliance-checker objects to. It calls findings of high priority errors."""
    CheckSuite.load_all_available_checkers()
    report = path.with_name(f"{path.stem}-report.json")
    _, crashed = ComplianceChecker.run_checker(
        str(path), [standard], 0, "strict", list(skipped), output_filename=str(report), output_format="json"
    )
    assert not crashed
    results = json.loads(report.read_text())[standard]["high_priorities"]
    assert results
    return [f"{result['name']}: {message}" for result in results for message in result["msgs"]]
