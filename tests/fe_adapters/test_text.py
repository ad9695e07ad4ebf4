import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_fe_adapters.text.decoding import decode, read_text
from betasurf_fe_adapters.text.numbers import parse_number
from betasurf_surrogates.errors import InputError
from tests.codes import refused

CZECH = "Výška průřezu;Počet\n1;2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_give_the_same_text(encoding, line_end):
    assert decode(CZECH.replace("\n", line_end).encode(encoding)) == CZECH


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("Počet", "cp1250"),
        ("Šířka, průměr", "cp1250"),
        ("Siła, długość", "cp1250"),
        ("flèche, épaisseur, à mi-portée", "cp1252"),
        ("Höhe, Fläche [m²], 20 °C", "cp1252"),
        ("rho [kg/m³]", "cp1252"),
        ("año, tensión", "cp1252"),
        ("højde, længde", "cp1252"),
    ],
)
def test_code_page_follows_the_language(text, code_page):
    assert decode(text.encode(code_page)) == text


def test_utf8_and_a_code_page_may_share_a_file():
    assert decode("výška\n".encode() + "průřez\n".encode("cp1250")) == "výška\nprůřez\n"


def test_stated_encoding_is_used_unless_the_file_is_marked():
    assert decode("сила".encode("cp1251"), "cp1251") == "сила"
    assert decode(codecs.BOM_UTF8 + "síla".encode(), "cp1251") == "síla"
    with refused("text.wrong_encoding", line=2, encoding="utf-8"):
        decode(b"a\n\xe8", "utf-8")
    with refused("text.unknown_encoding"):
        decode(b"a", "czech")


def test_unreadable_paths_are_named(tmp_path):
    (tmp_path / "model.cdb").write_bytes(bytes(range(256)))
    for name, code in [
        ("absent.csv", "text.no_file"),
        ("", "text.is_folder"),
        ("model.cdb", "text.binary_file"),
    ]:
        with refused(code) as error:
            read_text(tmp_path / name)
        assert error.value.diagnostic.place == str(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.208E+00", 1.208),
        ("7.28e-006", 7.28e-6),
        ("0.1000000E+01", 1),
        (" 875. ", 875),
        ("-219.E-03", -0.219),
        ("-3.711330-103", -3.71133e-103),
        ("0.5+101", 5e100),
        ("1.0D+03", 1000),
        ("+.5", 0.5),
        ("−2.5e−3", -0.0025),
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("1,234E+03", 1234),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("１２.５", 12.5),
    ],
)
def test_number_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        *["", ".", "-", "NaN", "inf", "1e999", "NoValue", "*****", "#N/A", "1_000", "0x10", "10²", "5%"],
        *["1.5-3", "10-100", "2026-01-02", "1.2.3", "1,23,4", "1 2", "12 MPa", "1,", "1e", "1,234"],
    ],
)
def test_what_is_no_sure_finite_number_is_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


def test_decimal_settles_a_doubtful_number():
    assert [parse_number("1,234", decimal=mark) for mark in ".,"] == [1234, 1.234]
    with refused("text.other_decimal_mark"):
        parse_number("1,5", decimal=".")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_each_spelling(value):
    assert parse_number(repr(value)) == value
    assert parse_number(f"{value:.17E}".replace("E", "D").replace("-", "−").replace(".", ",")) == value


@given(st.text("0123456789.,+-eEdD '−"))
def test_any_text_is_a_finite_number_or_a_clear_refusal(text):
    try:
        outcome = math.isfinite(parse_number(text))
    except InputError as error:
        outcome = error.code.startswith("text.")
    assert outcome
