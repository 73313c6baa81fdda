"""A generated person's samples and truth, as a plain table."""

from pathlib import Path

import pyarrow.parquet as pq

from upright.base.arrow import labels_to_arrow, to_table
from upright.base.durable import durable_file
from upright_edge.emulator.person import ACTIVITIES, Person


def write_truth(person: Person, path: Path) -> None:
    tables = (
        to_table(
            {
                "epoch_ms": block.epoch_ms,
                **dict(
                    zip(("ax", "ay", "az", "gx", "gy", "gz"), (*block.acc_g, *block.gyr_dps), strict=True)
                ),
                "tilt_deg": block.tilt_deg,
                "upright": block.upright,
                "steps": block.steps,
                "activity": labels_to_arrow(block.activity, ACTIVITIES),
                "worn": block.worn,
            }
        )
        for block in person.blocks()
    )
    first = next(tables)
    with (
        durable_file(path) as file,
        pq.ParquetWriter(file, first.schema, use_dictionary=["activity"]) as writer,
    ):
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
