"""A MetaMotionS in software, behind a real pseudo-terminal, and the people who wear it."""

from upright_edge.emulator.behaviour import Behaviour, Fault
from upright_edge.emulator.device import EmulatedSensor

__all__ = ["Behaviour", "EmulatedSensor", "Fault"]
