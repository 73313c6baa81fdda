"""The public recordings with ground truth, and the ways in which benchmarks and tests disguise them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from upright.recording import STANDARD_GRAVITY_MS2, ArrayStream, Recording
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Samples, Timeline

SETTINGS = AnalysisSettings(time_zone="UTC")
LEVEL = ("walking", "walking_or_standing", "freezing")  # The sets' labels for level ground.
UPSIDE_DOWN = Rotation.from_euler("z", 180, degrees=True)
BOX_TURNS = Rotation.create_group("O")  # The 24 ways of holding a box.


@dataclass(frozen=True)
class Trial:
    name: str
    epoch_ms: np.ndarray
    acc_g: np.ndarray | None  # (3, n)
    gyr_dps: np.ndarray | None
    truth: dict[str, np.ndarray]  # Any of activity, step, this_foot_m and tilt_deg, at the same stamps.

    @property
    def person(self) -> str:
        return self.name.split("_")[0]

    @property
    def leg(self) -> str:
        return f"{self.person} {self.name.rpartition('_')[2]}"

    @property
    def recording(self) -> Recording:
        streams = [
            xyz if xyz is None else ArrayStream(self.epoch_ms, xyz) for xyz in (self.acc_g, self.gyr_dps)
        ]
        return Recording(self.name, *streams)

    def samples(self) -> Samples:
        return Timeline(self.recording, SETTINGS).read(-np.inf, np.inf)

    def truth_at(self, column: str, epoch_ms: np.ndarray) -> np.ndarray:
        """The truth of the nearest sample."""
        return self.truth[column][np.searchsorted((self.epoch_ms[1:] + self.epoch_ms[:-1]) / 2, epoch_ms)]


def load_set(data: Path, name: str, pattern: str = "*") -> list[Trial]:
    return [load_trial(path) for path in sorted((data / "ground-truth" / name).glob(f"{pattern}.parquet"))]


def load_trial(path: Path) -> Trial:
    table = pq.read_table(path)
    columns = {name: table[name].to_numpy() for name in table.column_names}
    acc_g, gyr_dps = (
        np.array([columns[sensor + axis] for axis in "xyz"], float) if f"{sensor}x" in columns else None
        for sensor in "ag"
    )
    truth = {
        name: columns[name] for name in ("activity", "step", "this_foot_m", "tilt_deg") if name in columns
    }
    if "activity" in truth:
        truth["activity"] = np.char.replace(truth["activity"].astype(str), "trial_", "")
    elif path.parent.name in ("stroke", "short-walks"):  # From the first step to the last, all is walking.
        steps = np.cumsum(truth["step"])
        truth["activity"] = np.where((steps > 0) & (steps < steps[-1]), "walking", "unlabelled")
    return Trial(path.stem, columns["epoch_ms"].astype(float), acc_g, gyr_dps, truth)


def remounted(trial: Trial, rotation: Rotation) -> Trial:
    matrix = rotation.as_matrix()
    return replace(trial, acc_g=matrix @ trial.acc_g, gyr_dps=matrix @ trial.gyr_dps)


def turned(trial: Trial, angle_deg: float) -> Trial:
    return remounted(trial, Rotation.from_euler("y", angle_deg, degrees=True))


def mirrored(trial: Trial) -> Trial:
    """An accelerometer's recording, followed by itself in reverse."""
    again_ms = 2 * trial.epoch_ms[-1] - trial.epoch_ms[-2::-1]
    acc_g = np.hstack([trial.acc_g, trial.acc_g[:, -2::-1]])
    return Trial(trial.name, np.append(trial.epoch_ms, again_ms), acc_g, None, {})


def saturated(trial: Trial, range_dps: float = 250) -> Trial:
    return replace(trial, gyr_dps=np.clip(trial.gyr_dps, -range_dps, range_dps))


def slowed(trial: Trial, factor: float = 2, *, scale_acceleration: bool = True) -> Trial:
    """The same path in `factor` times the time, at 25 Hz. All but gravity falls by its square."""
    acc_g = trial.acc_g
    if scale_acceleration:
        period_s = np.median(np.diff(trial.epoch_ms)) / 1000
        gravity_g = vqf_up(offlineVQF(*vqf_inputs(acc_g, trial.gyr_dps), None, period_s)["quat6D"])
        acc_g = gravity_g + (acc_g - gravity_g) / factor**2
    old_ms = trial.epoch_ms - trial.epoch_ms[0]
    new_ms = np.arange(0, old_ms[-1] * factor, 40.0)
    acc_g, gyr_dps = (
        np.array([np.interp(new_ms / factor, old_ms, axis) for axis in xyz]) for xyz in (acc_g, trial.gyr_dps)
    )
    at_ms = trial.epoch_ms[0] + new_ms / factor
    truth = {"activity": trial.truth_at("activity", at_ms)} if "activity" in trial.truth else {}
    return Trial(trial.name, trial.epoch_ms[0] + new_ms, acc_g, gyr_dps / factor, truth)


def vqf_inputs(acc_g: np.ndarray, gyr_dps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.ascontiguousarray(np.radians(gyr_dps.T)), np.ascontiguousarray(acc_g.T * STANDARD_GRAVITY_MS2)


def vqf_up(quaternions: np.ndarray) -> np.ndarray:
    """Straight up in the sensor's axes, as (3, n)."""
    return Rotation.from_quat(quaternions, scalar_first=True).inv().apply([0, 0, 1]).T
