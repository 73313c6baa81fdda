"""What makes the worker analyse a finished recording again."""

from msgspec.structs import replace

from support.clinic import in_process
from support.recordings import make_archive
from upright.analysis import METHOD_VERSIONS
from upright.settings.analysis import AnalysisSettings
from upright.settings.file import load_settings


class LaterSettings(AnalysisSettings, frozen=True):
    new_choice: float = 1.0


def test_a_new_setting_at_its_default_analyses_nothing_again(tmp_path, monkeypatch):
    (store := tmp_path / "store").mkdir()
    make_archive(store, "R1", seconds=5)

    def is_analysed(analysis):
        settings = replace(load_settings(), analysis=analysis)
        monkeypatch.setattr("upright_worker.commands.worker.load_settings", lambda: settings)
        in_process("worker", "run", "--once", "--store", store, "--out", tmp_path / "out")
        seen.append((tmp_path / "out/R1/receipt.json").read_text())
        return seen[-1] != seen[-2]

    seen = [""]
    assert is_analysed(AnalysisSettings())
    assert not is_analysed(LaterSettings())
    assert is_analysed(LaterSettings(new_choice=2.0))
    monkeypatch.setitem(METHOD_VERSIONS, "readers", METHOD_VERSIONS["readers"] + 1)
    assert is_analysed(LaterSettings(new_choice=2.0))
