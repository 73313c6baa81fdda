"""Downloads on the station's disk, from the first page to the archive. See docs/durability.md."""

from upright_edge.spool.archiving import Archived
from upright_edge.spool.download import Download
from upright_edge.spool.spool import Spool
from upright_edge.spool.transfer import Progress

__all__ = ["Archived", "Download", "Progress", "Spool"]
