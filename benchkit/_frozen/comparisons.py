"""Comparisons of stored records, which hold for a record of either format. No other code asks which format it has.

Format 1 hashed a plugin's options and code in another way, and recorded neither revisions nor input files. Its hashes
are marked as they are read, and the first run that finds the same plugin replaces them by today's.
"""

import json

import pyarrow as pa

from benchkit._frozen.digest import digest
from benchkit._frozen.format1_code import code_digest
from benchkit._frozen.format1_manifest import MARK
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.options import all_options
from benchkit._revisions import BUILT_IN
from benchkit._store.records import PluginRecord


def has_old_hashes(record: PluginRecord) -> bool:
    return record.code.startswith(MARK)


def has_code(fingerprint: Fingerprint, stored: str, origin: str) -> bool:
    """Whether a loaded plugin has the code that was `stored` for a plugin of this origin."""
    if not stored.startswith(MARK):
        return stored == fingerprint.code
    if origin == BUILT_IN:  # they had no revisions then, and each started at 1
        revisions = fingerprint.revisions
        return set(revisions.values()) == {"1"} and fingerprint.plugin.name in revisions
    return stored == MARK + code_digest(type(fingerprint.plugin))


def has_options(fingerprint: Fingerprint, record: PluginRecord) -> bool:
    """Whether a loaded plugin has the options and the data of a record."""
    if not record.identity.startswith(MARK):
        return record.identity == fingerprint.options
    # Format 1's hash took 1 and 1.0 for the same, but the options that were stored beside it tell them apart.
    then, now = record.options, all_options(fingerprint.plugin)
    equal = [key for key in then.keys() & now.keys() if then[key] == now[key]]
    if any(json.dumps(then[key], sort_keys=True) != json.dumps(now[key], sort_keys=True) for key in equal):
        return False
    return record.identity == MARK + digest(fingerprint.plugin.identity())


def same_files(record: PluginRecord, files: str) -> bool:
    """Whether a record's input files have this hash. Format 1 recorded none, so no change can be seen there."""
    return has_old_hashes(record) or record.files == files


def same_code(old: PluginRecord, new: PluginRecord) -> bool:
    """Whether two records are known to have the same code. Across formats, only the built-ins' revisions can tell."""
    if has_old_hashes(old) and old.revisions:
        return old.revisions == new.revisions
    return old.code == new.code


def built_in_solver_code(stored: str) -> str:
    """The code of a built-in solver, as it would be recorded today."""
    return "revision 1" if stored.startswith(MARK) else stored


def count_failures(rows: pa.Table) -> int:
    """How many of the rows failed under format 1, which did not record whether a failure was a fault."""
    failed = rows["status"].to_numpy() == "failed"
    return int((failed & rows["_fault"].is_null().to_numpy()).sum())
