"""The database of runs. Records are only ever added."""

from station.records.database import DatabaseError
from station.records.labels import checked_name, folded, read_label
from station.records.model import Move, NotFoundError, Page, Record, Run, StoredSweep, judge_again
from station.records.open_run import OpenRun
from station.records.revisions import Revision, login_name
from station.records.store import Store, open_store, template_hash

__all__ = [
    "DatabaseError",
    "Move",
    "NotFoundError",
    "OpenRun",
    "Page",
    "Record",
    "Revision",
    "Run",
    "Store",
    "StoredSweep",
    "checked_name",
    "folded",
    "judge_again",
    "login_name",
    "open_store",
    "read_label",
    "template_hash",
]
