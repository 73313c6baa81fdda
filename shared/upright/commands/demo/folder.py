"""The demo's folder, and the settings that its station and worker read."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from upright.drive import Drive
from upright.errors import UsageError
from upright.tables.writing import csv_text

_MARKER = ".upright-demo"


@dataclass(frozen=True)
class DemoFolder:
    root: Path

    @property
    def drive(self) -> Drive:
        return Drive(self.root / "results")

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def set_up(self) -> Path:
        return self.root / "set-up"

    @property
    def settings_file(self) -> Path:
        return self.set_up / "config.toml"

    def prepare(self, keep: Path | None) -> None:
        """Clear away an earlier demo, and nothing else."""
        ours = (self.drive.root, self.store, self.logs, self.set_up)
        for folder in ours:
            in_use = folder.exists() and any(folder.iterdir()) and not (self.root / _MARKER).exists()
            if in_use or (keep and keep.resolve().is_relative_to(folder.resolve())):
                raise UsageError(
                    f"The demo would replace {folder}, which is in use. Give another folder with --out."
                )
        for folder in ours:
            if folder.exists():
                shutil.rmtree(folder)
            folder.mkdir(parents=True)
        (self.root / _MARKER).write_text(
            "The next `upright demo` replaces this folder's results and store.\n"
        )

    def write_settings(self, dev: Path, groups: Mapping[str, str] | None = None) -> None:
        """Write the demo's settings file. With `groups`, the worker also writes the study report."""
        worker: dict[str, object] = {"out": str(self.drive.root), "poll_interval_s": 1}
        if groups:
            rows = [{"participant": participant, "group": group} for participant, group in groups.items()]
            (self.set_up / "groups.csv").write_text(
                csv_text(("participant", "group"), rows), encoding="utf-8"
            )
            (self.set_up / "study.toml").write_text('groups = "groups.csv"\n')
            worker["study_file"] = str(self.set_up / "study.toml")
        tables: dict[str, dict[str, object]] = {
            "store": {"url": str(self.store)},
            "station": {"name": "demo", "dev": str(dev), "trust_clock": True, "wait_scale": 0.05},
            "worker": worker,
        }
        lines = []
        for table, keys in tables.items():
            lines += [
                f"[{table}]",
                *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()),
            ]
        self.settings_file.write_text("\n".join(lines) + "\n", encoding="utf-8")
