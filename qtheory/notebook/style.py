"""One look for every figure."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555",
)  # fmt: skip

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.06,
    "figure.facecolor": "white",
    "figure.figsize": (6.4, 3.4),
    "font.size": 11,
    "grid.color": "#e6e6e6",
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "svg.hashsalt": "qtheory",
}


def use_style() -> None:
    """Draw all later Matplotlib figures in the book's style.

    The colours "C0" to "C6" become blue, orange, green, red, purple, sky blue and grey,
    chosen to be safe for colour-blind readers. In a notebook, figures become SVG, and SymPy
    writes μ − λ in place of −λ + μ.
    """
    # Loading a notebook's backend resets some settings, so it must come first.
    plt.switch_backend(plt.get_backend())
    mpl.rcParams.update(_STYLE)
    if "inline" in plt.get_backend():
        from IPython.core.getipython import get_ipython
        from matplotlib_inline.backend_inline import set_matplotlib_formats

        set_matplotlib_formats("svg")
        shell: Any = get_ipython()
        as_latex = shell.display_formatter.formatters["text/latex"]
        as_latex.for_type_by_name("sympy.core.basic", "Basic", _formula)


def _formula(expression: object) -> str:
    from qtheory.symbolic.printing import latex

    return rf"$\displaystyle {latex(expression)}$"


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return plt.subplots(figsize=size)[1] if ax is None else ax


def literal(text: object) -> str:
    """Return `text` so that Matplotlib draws it as it is, and never as maths."""
    return str(text).replace("$", r"\$")
