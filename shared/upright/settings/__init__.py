"""The settings: one frozen section for each table of the TOML file."""

from upright.settings.alerts import AlertSettings
from upright.settings.analysis import AnalysisSettings
from upright.settings.ids import IdSettings
from upright.settings.metaprocessor import MetaProcessorSettings
from upright.settings.section import Section
from upright.settings.sentry import SentrySettings
from upright.settings.station import StationSettings
from upright.settings.store import StoreSettings
from upright.settings.worker import WorkerSettings


class Settings(Section, frozen=True):
    analysis: AnalysisSettings = AnalysisSettings()
    ids: IdSettings = IdSettings()
    metaprocessor: MetaProcessorSettings = MetaProcessorSettings()
    sentry: SentrySettings = SentrySettings()
    station: StationSettings = StationSettings()
    store: StoreSettings = StoreSettings()
    worker: WorkerSettings = WorkerSettings()
    alerts: AlertSettings = AlertSettings()
