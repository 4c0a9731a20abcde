import pytest
from bs4 import BeautifulSoup

from publish.readable_text import line_of, with_maths_written_out
from publish.search_index import passages
from publish.typeset import typeset

WRITTEN_OUT = {
    r"\frac{\rho}{1 - \rho}": "ρ/(1 − ρ)",
    r"\frac{1}{2} x": "1/2 x",
    r"\frac{a}{2\mu} \le -1": "a/(2μ) ≤ −1",
    r"\sqrt{k + 1}, \ln Z": "√(k + 1), ln Z",
    r"\binom{n}{k}": "(n choose k)",
    r"a &lt; b": "a < b",
}
CHAPTER = """<section id="top"><h1>5. Queues<a class="headerlink">#</a></h1><p>An opening.</p>
<section id="model"><h2>5.1. The model</h2><p id="indexed-0">First.</p>
<p id="indexed-1">The <strong>load</strong> matters.</p>
<div class="proof theorem" id="thm"><p><span class="caption-number">Theorem 5.1 </span> (Means)</p>
<section id="proof-content"><p>It holds.</p></section></div>
<pre><span>x</span> = <span>qt</span>.solve(q)\nprint(x)\nqt.plot("$\\rho$")</pre>
<details><pre>qt.folded()</pre></details>
<div class="dropdown"><p class="admonition-title">Which?</p><p>The secret.</p></div>
<div class="exercise" id="ex"><p>Exercise 5.1 (Tills)</p><section><p>Find it.</p>
<div class="hint"><p>A secret.</p></div></section></div>
<div class="solution"><p>The secret is 4.</p></div></section></section>"""
INDEX = """<div class="subject-index"><ul><li><span>model</span>,
<a href="05-a.html#indexed-0">5.1</a><ul><li><span>load of</span>,
<a href="05-a.html#indexed-1">5.1</a></li></ul></li></ul></div>"""


def article(html):
    return f'<nav><p>Menu</p></nav><article class="bd-article">{html}</article>'


def test_formulas_are_written_out_with_their_brackets_and_scripts():
    formulas = [*WRITTEN_OUT, r"W_q e^{-x^2}"]
    html = "".join(rf'<p><span class="math">\({tex}\)</span></p>' for tex in formulas)
    written = with_maths_written_out(typeset({"a.html": html})["a.html"].html)
    *lines, scripted = map(line_of, BeautifulSoup(written, "html.parser").find_all("p"))
    assert [line.text for line in lines] == list(WRITTEN_OUT.values())
    scripts = [(scripted.text[start:end], tag) for start, end, tag in scripted.scripts]
    assert scripts == [("q", "sub"), ("−x^2", "sup")]


@pytest.fixture(scope="module")
def found():
    return passages({"book/05-a.html": article(CHAPTER), "book/subject-index.html": article(INDEX)})


def test_a_page_is_cut_into_passages_that_give_no_answer_away(found):
    texts = [(p.anchor, p.title, [block["text"] for block in p.blocks]) for p in found]
    model = ["First.", "The load matters.", "Theorem 5.1 (Means). It holds.", "x = qt.solve(q)"]
    assert texts == [
        ("", "5. Queues", ["An opening."]),
        ("model", "5.1. The model", [*model, "Which?"]),
        ("ex", "Exercise 5.1 (Tills)", ["Find it."]),
    ]


def test_a_name_leads_to_its_paragraph_or_to_the_heading_just_above_that(found):
    assert [name[:3] for name in found[1].names] == [
        ("heading", "The model", "model"),
        ("number", "Section 5.1", "model"),
        ("entry", "model", "model"),
        ("subentry", "model, load of", "indexed-1"),
        ("bold", "load", "indexed-1"),
        ("number", "Theorem 5.1", "thm"),
        ("theorem", "Means", "thm"),
    ]
