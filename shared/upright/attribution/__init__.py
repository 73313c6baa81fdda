"""Whose each recording is, and when it was made, from the facts. docs/attribution.md gives the rules."""

from upright.attribution.attribute import Attributions, SensorMemory, attribute
from upright.attribution.facts import ArchiveFacts, LoanFacts
from upright.attribution.outcome import Amendment, Attribution, CandidateLoan

__all__ = [
    "Amendment",
    "ArchiveFacts",
    "Attribution",
    "Attributions",
    "CandidateLoan",
    "LoanFacts",
    "SensorMemory",
    "attribute",
]
