"""What the service and its page say of options and commands."""

import re
from string import Formatter

import pytest

from betasurf.service.wording import PAGE, SERVICE
from betasurf_surrogates.diagnostics import wording
from tests.test_diagnostics import CODES


@pytest.mark.parametrize("audience", [SERVICE, PAGE], ids=lambda audience: audience.name)
def test_no_message_spells_a_flag(audience):
    def fixed_text(code):
        template = wording(code).get(audience.name, wording(code)["text"])
        return " ".join(text for text, *_ in Formatter().parse(template))

    # The service cannot try failed runs again, so that one message sends its reader to the command line.
    codes = CODES.keys() - {"campaign.retry_failed"}
    assert [code for code in codes if re.search(r"(?<![\w-])--[a-z]", fixed_text(code))] == []
