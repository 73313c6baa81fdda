"""Loading the compiled kernels and the templates on a spare core, while a long recording is being read."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

from upright.readers.packed import PackedStream
from upright.readers.spill import Spill
from upright.recording import Recording
from upright.settings.analysis import AnalysisSettings

# Loading is all Python. At the usual 5 ms, the reader would wait that long after each of its many calls.
_SWITCH_INTERVAL_S = 0.0002


@contextmanager
def warming_up() -> Iterator[None]:
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    thread = threading.Thread(target=_analyse_a_moment)
    thread.start()
    try:
        yield
    finally:
        thread.join()
        sys.setswitchinterval(usual_s)


def _analyse_a_moment() -> None:
    """Analyse a few seconds of a made-up walk and discard the result, to load the kernels."""
    from upright.analysis.run import analyze_legs
    from upright_worker.reports.recording import render_participant_sheet, render_report

    time_s = np.arange(250) / 25
    swing, level = np.sin(2 * np.pi * time_s), np.zeros(250)
    accelerometer, gyroscope = PackedStream(Spill(), 1000), PackedStream(Spill(), 1)  # As an archive's.
    accelerometer.append(1000 * time_s, list(np.array([300 * swing, level + 1000, level], np.int16)))
    gyroscope.append(1000 * time_s, list(np.array([level, level, 200 * swing], np.int16)))
    result = analyze_legs([Recording("warm-up", accelerometer, gyroscope)], AnalysisSettings(time_zone="UTC"))
    render_report(result)
    render_participant_sheet(result)
    import_module("upright_worker.publishing.tables")
