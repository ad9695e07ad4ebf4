import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_fe_adapters.command.field_entries import check_placeholders
from betasurf_fe_adapters.command.template import Template, as_written
from tests.codes import refused

FINITE = st.floats(allow_nan=False, min_value=-1e300, max_value=1e300)


def test_only_the_placeholders_change_in_a_deck_of_mixed_encodings():
    before = "// příčel\r\n".encode("cp1250") + "// výška\n\x0c".encode()
    template = Template("job.inp", before + b"E {{E}} n {{ n:d }} h {{h:8.3f}}\r\n$(x) <y> {z}")
    assert template.names == ("E", "n", "h")
    filled = template.fill({"E": 2.1e5, "n": 3.0, "h": 0.6})
    assert filled == before + b"E 2.100000000000e+05 n 3 h    0.600\r\n$(x) <y> {z}"


@given(
    st.binary().filter(lambda data: b"{" not in data and data[:2] not in (b"\xff\xfe", b"\xfe\xff")), FINITE
)
def test_any_bytes_around_a_placeholder_are_kept_and_the_default_fits_20_characters(around, value):
    template = Template("deck", around + b"{{x}}" + around)
    filled = template.fill({"x": value})
    number = filled[len(around) : len(filled) - len(around)]
    assert filled == around + number + around
    assert len(number) <= 20
    assert float(number) == as_written(template.placeholders, {"x": value})["x"]


@given(FINITE, st.sampled_from([".3e", ".4f", ".5g", "d"]), st.sampled_from([".2e", ".6f", ".9e"]))
def test_a_value_as_written_is_not_rounded_again(value, first, second):
    template = Template("deck", f"{{{{x:{first}}}}} {{{{x:{second}}}}}".encode())
    once = as_written(template.placeholders, {"x": value})
    assert as_written(template.placeholders, once) == once


def test_the_most_exact_format_of_a_name_is_the_value_as_written():
    template = Template("deck", b"title {{E:.3e}}\n{{E:.6e}}")
    assert as_written(template.placeholders, {"E": 1.23456789, "other": 1 / 3}) == {
        "E": 1.234568,
        "other": 1 / 3,
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
def test_a_name_with_an_accent_is_filled_in_any_encoding(encoding):
    template = Template("deck", "č = {{výška:.1f}};\n".encode(encoding))
    assert template.fill({"výška": 2.5}) == "č = 2.5;\n".encode(encoding)


def test_other_marks_leave_the_solvers_own_brackets_alone():
    template = Template("deck", b"IF a<b+1 AND c>2\nE <E:.1f>\n<> {{1, 2}}", ("<", ">"))
    assert template.fill({"E": 5}) == b"IF a<b+1 AND c>2\nE 5.0\n<> {{1, 2}}"
    assert Template("deck", b"@a:d@ @b:d@ @", ("@", "@")).fill({"a": 1, "b": 2}) == b"1 2 @"
    assert Template("deck", b"{{1, 2}, {{{a:d}}}}").fill({"a": 7}) == b"{{1, 2}, {7}}"


@pytest.mark.parametrize(
    ("content", "code", "params"),
    [
        (b"a\n\n{{Emod}}", "templates.unknown_name", {"place": "job.inp, line 3", "name": "Emod"}),
        (b"{{Emod}}", "general.did_you_mean", {"nearest": "E_mod"}),
        (b"{{t:.3f}}", "templates.loses_value", {"name": "t", "value": 1.234e-4, "text": "0.000"}),
        (b"{{t:d}}", "templates.loses_value", {"text": "0"}),
        (b"{{E_mod:10.6e}}", "templates.too_wide", {"text": "2.100000e+11", "width": 10}),
        (b"{{t:.3s}}", "templates.invalid_format", {"format": ".3s"}),
        (b"{{t:,.2f}}", "templates.invalid_format", {}),
        (b"\n{{t * 2}}", "templates.invalid_placeholder", {"place": "job.inp, line 2"}),
        (b"{{t}\n", "templates.invalid_placeholder", {"place": "job.inp, line 1", "text": "{{t}"}),
    ],
)
def test_a_deck_that_would_mislead_the_solver_is_refused(content, code, params):
    template, samples = Template("job.inp", content), {"E_mod": [2.1e11], "t": [1.234e-4]}
    with refused(code, **params):
        template.check_names(samples)
        check_placeholders([template], [], [], samples)
