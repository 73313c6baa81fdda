"""Whole-body centre-of-mass acceleration (aCOM) from the pelvis and a few more segments.

Source: M. van der Donck, "Evaluation of linear regression models for minimal IMU based estimation of aCOM in
gait and non-gait activities", MSc thesis, University of Twente. docs/acom.md lists the departures.
"""

from upright.acom.comparison import compare
from upright.acom.inputs.catalogue import read_trials
from upright.acom.inputs.files import read_motion
from upright.acom.model import fit, load_model, predict

__all__ = ["compare", "fit", "load_model", "predict", "read_motion", "read_trials"]
