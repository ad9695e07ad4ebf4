"""Zips as systems make them, and as no user should."""

import stat
import struct
import zipfile

import pytest

from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.work.archives import unpack
from betasurf.service.work.names import file_name, without_folders
from tests.betasurf.service.jobs import zipped
from tests.codes import refused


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
    ("files", "code"),
    [
        ({"../x": ""}, "zip.leads_outside"),
        ({"a/../../x": ""}, "zip.leads_outside"),
        ({"..\\x": ""}, "zip.leads_outside"),
        ({"/x": ""}, "zip.leads_outside"),
        ({"\\\\computer\\x": ""}, "zip.leads_outside"),
        ({"C:\\x": ""}, "zip.leads_outside"),
        ({"C:x": ""}, "zip.leads_outside"),
        ({of_type(stat.S_IFLNK): "../x"}, "zip.link_or_device"),
        ({of_type(stat.S_IFCHR): ""}, "zip.link_or_device"),
        ({"a/x": "", "a\\x": ""}, "zip.name_twice"),
        ({"a/x": "", "a/X": ""}, "zip.name_twice"),
        ({"a/x": "", "A/y": ""}, "zip.name_twice"),
        ({"a": "", "a/x": ""}, "zip.name_twice"),
        ({"a\nb": ""}, "zip.control_character"),
        ({"a" * 300: ""}, "zip.long_name"),
        ({"a/" * 40 + "x": ""}, "zip.too_deep"),
    ],
)
def test_a_bad_member_is_refused_before_anything_is_written(unpacked, tmp_path, files, code):
    with refused(code):
        unpacked(zipped({"first": "harmless"} | files))
    assert [path.name for path in tmp_path.iterdir()] == ["upload"]


def with_field(content, offset, form, value):
    """With a field changed in the directory's entry of the last member."""
    changed = bytearray(content)
    struct.pack_into(form, changed, content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


def test_encrypted_cut_empty_and_unusual_zips_are_told_apart(unpacked):
    for content, code in (
        (with_field(zipped({"a": "1"}), 8, "<H", 1), "zip.encrypted"),
        (zipped({"a": "1"})[:-30], "zip.damaged"),
        (zipped({"a/": ""}), "zip.empty"),
        (zipped({"a": "1"}, zipfile.ZIP_BZIP2), "zip.unusual_method"),
    ):
        with refused(code):
            unpacked(content)


def test_size_and_count_have_limits(unpacked):
    with pytest.raises(RefusalError) as raised:
        unpacked(zipped({"a": "0" * 600, "b": "0" * 600}), unpacked_bytes=1000)
    assert raised.value.fault.code == "zip.too_large"
    for files in (dict.fromkeys("abcd", ""), {"a/b/c/d": ""}):
        with pytest.raises(RefusalError) as raised:
            unpacked(zipped(files), archive_members=3)
        assert (raised.value.fault.code, raised.value.fault.params) == ("zip.too_many_members", {"limit": 3})


def test_a_member_that_understates_its_size_is_not_written_beyond_the_limit(unpacked, tmp_path):
    with refused("zip.damaged"):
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
