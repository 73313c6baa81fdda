"""The published angle, written to be read. The tests hold the fast kernel to it.

Sources: T. Palombo's master's thesis (University of Utah), and Y. Sun, "System and Methods to Determine
ME/CFS & Long COVID Disease Severity Using Wearable Sensor & Survey Data" (2023). There are no departures.
"""

import math

import numpy as np

CUTOFF_HZ = 10.0
PROCESS_NOISE = 0.01
MEASUREMENT_NOISE = 10.0


def reference_angle_deg(acc_g: np.ndarray, gyr_dps: np.ndarray, rate_hz: float) -> np.ndarray:
    """The angle for one run of samples, each input of shape (3, n)."""
    from scipy.signal import butter, lfilter

    low_passed = lfilter(*butter(2, CUTOFF_HZ, fs=rate_hz), np.vstack([acc_g, np.radians(gyr_dps)]))
    dt = 1 / rate_hz
    transition, control = np.array([[1, -dt], [0, 1]]), np.array([dt, 0])
    states = np.array([[math.pi / 2, 0], [0, 0]])  # Rows: φ and θ. Columns: angle and bias.
    covariance = np.eye(2)  # The same for both, since it does not depend on the data.
    phi = theta = 0.0
    angles_deg = []
    for ax, ay, az, p, q, r in low_passed.T:
        measured = np.array([math.atan2(ay, math.hypot(ax, az)), math.atan2(-ax, math.hypot(ay, az))])
        phi_rate = p + math.sin(phi) * math.tan(theta) * q + math.cos(phi) * math.tan(theta) * r
        theta_rate = math.cos(phi) * q - math.sin(phi) * r

        states = states @ transition.T + np.outer([phi_rate, theta_rate], control)
        covariance = transition @ covariance @ transition.T + PROCESS_NOISE * np.eye(2)
        gain = covariance[:, 0] / (covariance[0, 0] + MEASUREMENT_NOISE)
        states += np.outer(measured - states[:, 0], gain)
        covariance -= np.outer(gain, covariance[0])

        phi, theta = states[:, 0]
        angles_deg.append(
            math.degrees(2 * math.acos(math.cos((math.pi / 2 - phi) / 2) * math.cos(theta / 2)))
        )
    return np.array(angles_deg)
