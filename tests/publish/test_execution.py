import nbformat
from jupyter_cache import get_cache
from nbformat.v4 import new_code_cell, new_notebook

from publish.execution import copy_from_cache, run_into_cache


def test_the_cache_holds_fresh_outputs_and_never_a_run_that_now_fails(tmp_path):
    def run_with(divisor):
        (tmp_path / "divisor.txt").write_text(divisor)
        return list(run_into_cache([path], tmp_path / "cache"))

    path = tmp_path / "chapter.ipynb"
    notebook = new_notebook(cells=[new_code_cell("print(6 / int(open('divisor.txt').read()))")])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)

    assert run_with("2") == [(path, True)]
    copy_from_cache(path, tmp_path / "cache", tmp_path / "copy.ipynb")
    assert nbformat.read(tmp_path / "copy.ipynb", 4).cells[0].outputs[0].text == "3.0\n"

    assert run_with("0") == [(path, False)]
    assert get_cache(tmp_path / "cache").list_cache_records() == []
