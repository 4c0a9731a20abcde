import re

import pytest
from bs4 import BeautifulSoup

from publish.typeset import typeset

INLINE = r'<span class="math notranslate nohighlight">\({}\)</span>'
NUMBERED = (
    '<div class="math notranslate nohighlight" id="equation-w">\n<span class="eqno">(5.1)'
    '<a class="headerlink" href="#equation-w">#</a></span>\\[\nW = \\frac{1}{\\mu}\n\\]</div>'
)
OUTPUT = '<div class="output text_latex math notranslate">\n\\[\\boldsymbol{\\pi}\\]</div>'
NOT_MATHS = r'<pre>\(x\)</pre><span class="aftermath">\(x\)</span><td>$3 or $4</td>'


def page(*body):
    return f"<html><head></head><body>{''.join(body)}</body></html>"


@pytest.fixture(scope="module")
def done():
    return typeset(
        {
            "book/a.html": page(INLINE.format(r"\rho &lt; 1"), NUMBERED, OUTPUT, NOT_MATHS),
            "b.html": page(INLINE.format("z"), INLINE.format(r"\text{&lt;b&gt;}")),
            "wrong.html": page(INLINE.format(r"\lamda"), INLINE.format(r"\frac{1")),
            "plain.html": page(NOT_MATHS),
        }
    )


def test_every_kind_of_formula_is_typeset_with_mathml_for_screen_readers(done):
    soup = BeautifulSoup(done["book/a.html"].html, "html.parser")
    assert [maths.text for maths in soup.select("mjx-assistive-mml math")] == ["ρ<1", "W=1μ", "π"]
    assert [box.get("display") for box in soup.select("mjx-container")] == [None, "true", "true"]
    assert soup.select_one("#equation-w > .eqno").text == "(5.1)#"
    assert done["book/a.html"].errors == []


def test_what_is_not_maths_is_left_alone(done):
    assert NOT_MATHS in done["book/a.html"].html
    assert "plain.html" not in done
    assert typeset({name: finished.html for name, finished in done.items()}) == {}


def test_text_in_a_formula_stays_text(done):
    soup = BeautifulSoup(done["b.html"].html, "html.parser")
    assert (soup.mtext.text, soup.b) == ("<b>", None)


@pytest.mark.parametrize(("name", "top"), [("book/a.html", "../"), ("b.html", "")])
def test_a_page_has_the_styles_for_its_own_symbols_and_finds_the_fonts(done, name, top):
    styles, body = done[name].html.split("</head>")
    symbols = set(re.findall(r'<mjx-c class="(mjx-c\w+)', body))
    assert symbols and symbols == set(re.findall(r"mjx-c\.(mjx-c\w+)", styles))
    assert set(re.findall(r'url\("(.*?)_static/mathjax/', styles)) == {top}


def test_bad_tex_is_reported_with_the_formula(done):
    misspelt, unclosed = done["wrong.html"].errors
    assert misspelt == r"Undefined control sequence \lamda, in \lamda"
    assert unclosed == r"Missing close brace, in \frac{1"


def test_a_node_that_will_not_start_is_explained(monkeypatch, tmp_path):
    monkeypatch.setenv("PLAYWRIGHT_NODEJS_PATH", str(tmp_path / "node"))
    with pytest.raises(RuntimeError, match=r"needs Node\.js.*PLAYWRIGHT_NODEJS_PATH"):
        typeset({"a.html": page(INLINE.format("x"))})
