"""A zip of curve files, which is read like a folder with all its subfolders. Nothing is written to disk."""

import zipfile
from pathlib import PurePosixPath

from monitor.errors import MonitorError
from monitor.formats.files.sources import choose_files, is_litter, is_numbers, natural_order
from monitor.formats.options import check_unpacked

MOST_MEMBERS = 100_000


def choose_members(archive: zipfile.ZipFile) -> tuple[list[zipfile.ZipInfo], list[str]]:
    """The members to read, in order of name, and the names of those that are passed over."""
    members = archive.infolist()
    if len(members) > MOST_MEMBERS:
        raise MonitorError(f"it holds {len(members):,} files; the limit is {MOST_MEMBERS:,}, so split it")
    check_unpacked(sum(member.file_size for member in members))
    visible = {
        PurePosixPath(member.filename.replace("\\", "/").lstrip("/")): member
        for member in members
        if not member.is_dir()
    }
    if len(visible) < sum(not member.is_dir() for member in members):
        raise MonitorError("two of its files have the same name; pack it again")
    if any(member.flag_bits & 1 for member in members):
        raise MonitorError("it is protected by a password; unpack it")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise MonitorError(
            "it is packed by another method than the usual, Deflate; unpack it, or pack it again"
        )
    paths = sorted((path for path in visible if not any(map(is_litter, path.parts))), key=natural_order)
    chosen = choose_files(paths, lambda path: is_numbers(unpacked(archive, visible[path])[-2000:]))
    if not chosen:
        listed = ", ".join(str(path)[:80] for path in paths[:10]) or "nothing"
        raise MonitorError(f"it is an archive with no curve files in it; it holds {listed}")
    return [visible[path] for path in chosen], sorted(map(str, set(paths) - set(chosen)))


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Never more than the size that the archive states, which is what the limit was checked on."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
