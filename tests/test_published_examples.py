import pytest

from experiments.published import EXAMPLES


@pytest.mark.parametrize(
    "example", [example for example in EXAMPLES if example.is_quick], ids=lambda example: example.title
)
def test_every_figure_is_reproduced(example):
    if example.lacks_data:
        pytest.skip(f"{example.data} is not beside the checkout")
    figures = list(example.figures())
    assert figures
    assert [figure for figure in figures if not figure.holds] == []
