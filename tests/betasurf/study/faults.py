"""What a test expects of a diagnostic, as one entry in a table of cases."""

from tests.codes import records


class Fault:
    """A code, and parameters that it or a diagnostic nested with it has.

    `on_line` is the study's line, `at` its last keys, and `within` a part of the place, such as another file.
    """

    def __init__(self, code, /, *, on_line=None, at="", within="", **params):
        self.code, self.on_line, self.at, self.within, self.params = code, on_line, at, within, params

    def check(self, diagnostic):
        found = list(records([diagnostic]))
        assert self.code in [record["code"] for record in found], diagnostic
        for key, value in self.params.items():
            assert value in [record["params"].get(key) for record in found], diagnostic
        assert ".".join(diagnostic.keys).endswith(self.at), diagnostic
        assert self.within in diagnostic.place, diagnostic
        assert self.on_line is None or f"study.toml, line {self.on_line}," in f"{diagnostic.place},", (
            diagnostic
        )

    def check_refusal(self, ended):
        assert ended.status == 2, ended.out
        self.check(ended.error.diagnostic)
