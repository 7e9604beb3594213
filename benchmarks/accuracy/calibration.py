"""`calibrate mag` on two public logs of a tumbled compass, against a plain least-squares sphere.

Run as `python -m benchmarks.accuracy.calibration FOLDER`. docs/calibration.md says where the logs come from.
"""

import json
import sys
from pathlib import Path

import numpy as np

from tests.support.tools import attbench


def compass_readings(path: Path) -> np.ndarray:
    """Read without the product's importer: lines of `x,y,z`, or of `[accel, gyro, mag, time]`."""
    rows = []
    for line in path.read_text().splitlines():
        try:
            row = json.loads(line if line.startswith("[") else f"[{line}]")
        except ValueError:
            continue
        rows.append(row[2] if len(row) == 4 else row)
    return np.array(rows, dtype=float)


def sphere(points: np.ndarray) -> tuple[np.ndarray, float, float]:
    design = np.column_stack([2 * points, np.ones(len(points))])
    *centre, constant = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0]
    radius = np.sqrt(constant + np.dot(centre, centre))
    return np.array(centre), radius, np.linalg.norm(points - centre, axis=1).std() / radius


def main() -> None:
    logs = sorted(Path(sys.argv[1]).glob("*tumble*")) if len(sys.argv) > 1 else []
    if not logs:
        sys.exit("Name a folder that holds logs with `tumble` in their names.")
    for path in logs:
        points = compass_readings(path)
        centre, radius, sphere_residual = sphere(points)
        fit = json.loads(attbench("calibrate", "mag", "--from", path, "--json", check=True).stdout)
        lengths = np.linalg.norm((points - fit["offset"]) @ np.array(fit["matrix"]).T, axis=1)
        print(
            f"{path.name}: the offset is {np.linalg.norm(fit['offset'] - centre) / radius:.1%} of the radius "
            f"from the sphere's (target under 10%). Residual over all {len(points)} readings: "
            f"{lengths.std() / lengths.mean():.2%} (target under the sphere's {sphere_residual:.2%})."
        )


if __name__ == "__main__":
    main()
