"""experiments/quote.py, which copies published measurements into the docs."""

import pytest

import quote

DATA = """trace,x,y,value,low,high,panel,series
1,4,,-0.0123,-0.02,0.0,gap,"ours, k = 4"
1,55.08,,1234.5,1200,1300,gap,"ours, k = 4"
2,4,,0.25,0.25,0.25,gap,theirs
"""


@pytest.fixture
def published(tmp_path):
    (tmp_path / "f").mkdir()
    (tmp_path / "f/data.csv").write_text(DATA)
    return quote.Published(tmp_path)


@pytest.mark.parametrize(
    "old, source, new",
    [
        ("+9.999", "at('f', 'gap', 'ours*', 4)", "−0.012"),
        ("−9.9", "at('f', 'gap', 'theirs') * 2", "+0.5"),
        ("9%", "at('f', 'gap', 'theirs')", "25%"),
        ("9,999.9", "at('f', 'gap', x=55)", "1,234.5"),
        ("9", "max(each('f', 'gap', of='margin'))", "50"),
    ],
)
def test_a_number_gets_its_published_value_and_keeps_its_form(published, old, source, new):
    page = "Of 16, ({}<!-- {} -->), but not `9<!-- code -->`."
    assert quote.refreshed(page.format(old, source), published) == page.format(new, source)


@pytest.mark.parametrize(
    "page, cause",
    [
        ("1<!-- at('f', 'gap') -->", "3 rows match"),
        ("1<!-- at('f', 'renamed') -->", "0 rows match"),
        ("1<!-- at('gone', 'gap') -->", "No such file"),
        ("half<!-- at('f', 'gap', 'theirs') -->", "no number stands before it"),
    ],
)
def test_a_quotation_that_finds_no_one_value_is_an_error(published, page, cause):
    with pytest.raises(ValueError, match=cause):
        quote.refreshed(page, published)
