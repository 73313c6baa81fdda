"""Made-up rigid bodies whose centre of mass is known exactly, and their files."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from openpyxl import Workbook
from scipy.spatial.transform import Rotation

from upright.acom.motion import Motion, Segment, Trial

MASSES = {"pelvis": 0.6, "sternum": 0.4}
OFFSETS_M = {"pelvis": np.array([0.03, -0.02, 0.08]), "sternum": np.array([-0.04, 0.01, 0.2])}
MVN_LABELS = {"pelvis": "Pelvis", "sternum": "T8"}


def rigid_bodies(seed, seconds=4.0, rate_hz=60, sway_rad=0.3, turned_rad=0.0):
    """The reference comes from the mass centres' positions, so it shares no formula with the product."""
    rng = np.random.default_rng(seed)
    time_s, step_s = np.arange(round(seconds * rate_hz)) / rate_hz, 1e-4
    turn = Rotation.from_euler("z", turned_rad)
    segments, com_acc = {}, 0

    def waves(size):
        hz, phase = rng.uniform(0.7, 2.5, (2, 3)), rng.uniform(0, 6, (2, 3))
        return lambda at_s: size * np.sin(2 * np.pi * hz * at_s[:, None, None] + phase).mean(axis=1)

    def second_derivative(of):
        return (of(time_s + step_s) - 2 * of(time_s) + of(time_s - step_s)) / step_s**2

    def add(name, path, angles):
        def attitude(at_s):
            return turn * Rotation.from_euler("z", 0.1 * at_s[:, None]) * Rotation.from_rotvec(angles(at_s))

        def omega(at_s):
            return (attitude(at_s + step_s) * attitude(at_s - step_s).inv()).as_rotvec() / (2 * step_s)

        alpha = (omega(time_s + step_s) - omega(time_s - step_s)) / (2 * step_s)
        acc = turn.apply(second_derivative(path))
        segments[name] = Segment(
            acc.T, omega(time_s).T, attitude(time_s).as_quat(scalar_first=True).T, alpha.T
        )
        return acc + second_derivative(lambda at_s: attitude(at_s).apply(OFFSETS_M[name]))

    for name, mass in MASSES.items():
        com_acc = com_acc + mass * add(name, waves(0.03), waves(sway_rad))
    return Motion(f"made-up-{seed}", time_s, rate_hz, segments, com_acc.T)


def trial_of(subject, motion, activity="sway"):
    return Trial(subject, activity, "1", motion, (slice(0, len(motion.time_s)),))


def table_columns(motion):
    columns = {
        "time_s": motion.time_s,
        **dict(zip(("com_acc_x", "com_acc_y", "com_acc_z"), motion.com_acc_ms2, strict=True)),
    }
    for name, segment in motion.segments.items():
        for kind, parts, values in (
            ("acc", "xyz", segment.acc_ms2),
            ("gyr", "xyz", segment.gyr_rad_s),
            ("quat", "wxyz", segment.quaternion),
        ):
            columns |= {f"{name}_{kind}_{part}": row for part, row in zip(parts, values, strict=True)}
    return columns


def write_segment_table(path, motion, without="nothing"):
    pq.write_table(
        pa.table({name: row for name, row in table_columns(motion).items() if not name.startswith(without)}),
        path,
    )
    return path


def write_mvnx(path, motion):
    def words(rows):
        return " ".join(f"{value:.6f}" for value in np.concatenate(rows))

    tags = {"orientation": "quaternion", "acceleration": "acc_ms2", "angularVelocity": "gyr_rad_s"}
    frames = ['<frame type="tpose"><orientation>1 0 0 0</orientation></frame>']
    for row in range(len(motion.time_s)):
        cells = {
            tag: words([getattr(each, key)[:, row] for each in motion.segments.values()])
            for tag, key in tags.items()
        }
        cells["centerOfMass"] = words([np.zeros(6), motion.com_acc_ms2[:, row]])
        children = "".join(f"<{tag}>{text}</{tag}>" for tag, text in cells.items())
        frames.append(f'<frame index="{row}" type="normal">{children}</frame>')
    segments = "".join(f'<segment label="{MVN_LABELS[name]}"/>' for name in motion.segments)
    body = f"<segments>{segments}</segments><frames>{''.join(frames)}</frames>"
    subject = f'<subject frameRate="{motion.rate_hz}">{body}</subject>'
    path.write_text(f'<?xml version="1.0"?><mvnx xmlns="http://www.xsens.com/mvn/mvnx">{subject}</mvnx>')
    return path


def write_mvn_excel(path, motion):
    workbook = Workbook(write_only=True)
    workbook.create_sheet("General Information").append(["Frame Rate", motion.rate_hz])

    def add_sheet(title, headers, values):
        sheet = workbook.create_sheet(title)
        sheet.append(["Frame", *headers])
        for frame, row in enumerate(values.T.tolist()):
            sheet.append([frame, *row])

    for title, key, parts in (
        ("Segment Orientation - Quat", "quaternion", ("q0", "q1", "q2", "q3")),
        ("Segment Acceleration", "acc_ms2", "xyz"),
        ("Segment Angular Velocity", "gyr_rad_s", "xyz"),
    ):
        headers = [f"{MVN_LABELS[name]} {part}" for name in motion.segments for part in parts]
        add_sheet(title, headers, np.vstack([getattr(each, key) for each in motion.segments.values()]))
    add_sheet("Center of Mass", ["CoM acc x", "CoM acc y", "CoM acc z"], motion.com_acc_ms2)
    workbook.save(path)
    return path


def imu_signals(segment, mounting):
    """What a sensor strapped on at `mounting` (sensor to segment) would log, in g and deg/s."""
    to_sensor = (Rotation.from_quat(segment.quaternion.T, scalar_first=True) * mounting).inv()
    acc_g = to_sensor.apply(segment.acc_ms2.T / 9.80665 + np.array([0, 0, 1]))
    return np.hstack([acc_g, np.degrees(to_sensor.apply(segment.gyr_rad_s.T))]).T
