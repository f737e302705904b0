import bz2
import gzip
import lzma
import shutil
import zipfile

import pytest

from verde_geodesy import InputError, _files
from verde_geodesy._files import atomic_output, read_bytes, read_text


@pytest.mark.parametrize("module", [gzip, lzma, bz2])
def test_compression_is_found_from_content_limited_and_checked(module, save, monkeypatch):
    packed = module.compress(b"1 2 3\n" * 1000)
    assert read_bytes(save(packed)) == b"1 2 3\n" * 1000
    with pytest.raises(InputError, match="damaged or cut short"):
        read_bytes(save(packed[:-12]))
    monkeypatch.setattr(_files, "EXPANSION_LIMIT", 5999)
    with pytest.raises(InputError, match="expands past the limit"):
        read_bytes(save(packed))


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_must_hold_one_file(kind, tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    (folder / "a.txt").write_text("one")
    (folder / "._a.txt").write_text("from macOS")
    assert read_text(shutil.make_archive(tmp_path / "one", kind, folder)) == "one"
    (folder / "b.txt").write_text("two")
    with pytest.raises(InputError, match="archive of 2 files"):
        read_text(shutil.make_archive(tmp_path / "two", kind, folder))


def test_a_workbook_has_the_same_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10000)
    monkeypatch.setattr(_files, "EXPANSION_LIMIT", 5000)
    with pytest.raises(InputError, match="expands past the limit"):
        read_bytes(tmp_path / "a.xlsx")


def test_unreadable_files_are_named(tmp_path, save):
    for path in (tmp_path / "absent.txt", tmp_path):
        with pytest.raises(InputError, match=f"{path.name} cannot be read"):
            read_text(path)
    with pytest.raises(InputError, match="not a text file"):
        read_text(save(bytes([0, 0, 0, 1, 200, 0, 0, 3] * 20)))


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failed_write_leaves_the_old_file_and_no_litter(failure, save, tmp_path):
    path = save("old")
    with pytest.raises(failure), atomic_output(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_survive(save, tmp_path):
    path, link = save("old"), tmp_path / "link.txt"
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_output(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and path.read_text() == "new"
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_file_never_replaces_a_folder(tmp_path):
    (tmp_path / "out").mkdir()
    with (
        pytest.raises(InputError, match="not a regular file"),
        atomic_output(tmp_path / "out") as p,
    ):
        p.write_text("new")
