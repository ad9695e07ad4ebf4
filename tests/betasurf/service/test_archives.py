"""Zips as systems make them, and as no user should."""

import stat
import struct
import zipfile

import pytest

from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.work.archives import unpack
from betasurf.service.work.names import file_name, without_folders
from betasurf_surrogates.errors import InputError
from tests.betasurf.service.jobs import zipped


@pytest.fixture
def unpacked(tmp_path):
    def names(content, **limits):
        (tmp_path / "upload").write_bytes(content)
        target = tmp_path / "target"
        unpack(tmp_path / "upload", target, Limits(**limits))
        return sorted(file.relative_to(target).as_posix() for file in target.rglob("*") if file.is_file())

    return names


def of_type(mode):
    member = zipfile.ZipInfo("run1/odd")
    member.external_attr = (mode | 0o644) << 16
    return member


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"../x": ""}, "leads out"),
        ({"a/../../x": ""}, "leads out"),
        ({"..\\x": ""}, "leads out"),
        ({"/x": ""}, "leads out"),
        ({"\\\\computer\\x": ""}, "leads out"),
        ({"C:\\x": ""}, "leads out"),
        ({"C:x": ""}, "leads out"),
        ({of_type(stat.S_IFLNK): "../x"}, "link or a device"),
        ({of_type(stat.S_IFCHR): ""}, "link or a device"),
        ({"a/x": "", "a\\x": ""}, "twice"),
        ({"a/x": "", "a/X": ""}, "letter cases"),
        ({"a/x": "", "A/y": ""}, "letter cases"),
        ({"a": "", "a/x": ""}, "twice"),
        ({"a\nb": ""}, "control character"),
        ({"a" * 300: ""}, "too long"),
        ({"a/" * 40 + "x": ""}, "folders deep"),
    ],
)
def test_a_bad_member_is_refused_before_anything_is_written(unpacked, tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        unpacked(zipped({"first": "harmless"} | files))
    assert [path.name for path in tmp_path.iterdir()] == ["upload"]


def with_field(content, offset, form, value):
    """With a field changed in the directory's entry of the last member."""
    changed = bytearray(content)
    struct.pack_into(form, changed, content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


def test_encrypted_cut_empty_and_unusual_zips_are_told_apart(unpacked):
    for content, cause in (
        (with_field(zipped({"a": "1"}), 8, "<H", 1), "encrypted"),
        (zipped({"a": "1"})[:-30], "damaged"),
        (zipped({"a/": ""}), "no files"),
        (zipped({"a": "1"}, zipfile.ZIP_BZIP2), "Deflate"),
    ):
        with pytest.raises(InputError, match=cause):
            unpacked(content)


def test_size_and_count_have_limits(unpacked):
    with pytest.raises(RefusalError, match="unpacks to more"):
        unpacked(zipped({"a": "0" * 600, "b": "0" * 600}), unpacked_bytes=1000)
    for files in (dict.fromkeys("abcd", ""), {"a/b/c/d": ""}):
        with pytest.raises(RefusalError, match="limit of 3 files"):
            unpacked(zipped(files), archive_members=3)


def test_a_member_that_understates_its_size_is_not_written_beyond_the_limit(unpacked, tmp_path):
    with pytest.raises(InputError, match="damaged"):
        unpacked(with_field(zipped({"a": "0" * 5_000_000}), 24, "<I", 10), unpacked_bytes=1000)
    assert (tmp_path / "target" / "a").stat().st_size <= 1000


def test_names_from_windows_and_macos_are_read(unpacked):
    litter = dict.fromkeys(["__MACOSX/top/._a", "top/.DS_Store", "top/Thumbs.db"], "")
    content = zipped({"top\\": "", "top\\run 1\\a": "", "top/Tr#ger": "", "top/ko$$d": ""} | litter)
    content = content.replace(b"Tr#ger", "Träger".encode("cp437")).replace(b"ko$$d", "ko\u0301d".encode())
    assert unpacked(content) == ["top/Träger", "top/kód", "top/run 1/a"]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("C:\\fakepath\\výsledky 2.csv", "výsledky 2.csv"),
        ("../../x.csv", "x.csv"),
        ("..", "data"),
        ("~x", "x"),
        ("NUL.txt", "_NUL.txt"),
        ("study.toml", "_study.toml"),
        ('a"\n*.csv', "a___.csv"),
    ],
)
def test_an_upload_keeps_a_harmless_form_of_its_name(given, kept):
    assert file_name(given) == kept


def test_only_whole_paths_are_hidden(tmp_path):
    text = f"{tmp_path / 'a.csv'}, line 2 in {tmp_path}: AA/tmp/BB"
    assert without_folders(text, [tmp_path]) == "a.csv, line 2 in .: AA/tmp/BB"
