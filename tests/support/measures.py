"""Made-up scenes taken through the whole analysis."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from benchmarks.scenes import recording_of
from upright.analysis.result import Result
from upright.analysis.run import analyze_legs
from upright.settings.analysis import AnalysisSettings


@dataclass(frozen=True)
class Analysed:
    result: Result
    samples: pa.Table

    @property
    def day(self):
        (row,) = self.result.daily
        return row

    @property
    def flags(self):
        return {flag.code: flag.message for flag in self.result.flags}

    def column(self, name):
        return np.array(self.samples[name].to_numpy())

    def total(self, name):
        return sum(row[name] or 0 for row in self.result.daily)


def analyse(*recordings, **settings):
    tables = []
    result = analyze_legs(recordings, AnalysisSettings(time_zone="UTC", **settings), tables.append)
    return Analysed(result, pa.concat_tables(tables))


def analyse_scene(*parts, settings=None, **fields):
    return analyse(recording_of(*parts, **fields), **settings or {})
