"""What the station and the worker need to run unattended."""

from upright.base.locks import AlreadyRunning, exclusive_lock, is_locked
from upright.service.backoff import Backoff
from upright.service.lifecycle import Service, Stopped, lock_file, run_service

__all__ = [
    "AlreadyRunning",
    "Backoff",
    "Service",
    "Stopped",
    "exclusive_lock",
    "is_locked",
    "lock_file",
    "run_service",
]
