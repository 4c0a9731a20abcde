import re

import nbformat
import yaml
from jupyter_book.config import get_final_config

from publish.chapters import ROOT


def test_the_teaching_guides_settings_for_binder_reach_the_theme():
    guide = nbformat.read(ROOT / "book/teaching-guide.ipynb", 4)
    (settings,) = re.findall(r"```yaml\n(.*?)```", "".join(c.source for c in guide.cells), re.S)
    address = "https://example.org/someone/course"
    ours = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    theirs = yaml.safe_load(re.sub("<.*>", address, settings))
    config, _ = get_final_config(
        user_yaml=ours | theirs, cli_config={"latex_individualpages": False}
    )
    theme = config["html_theme_options"]
    assert theme["repository_url"] == address
    assert theme["launch_buttons"]["binderhub_url"]
