from zipfile import ZipFile

import pytest

from publish.chapters import ROOT, Chapter, chapter_paths
from publish.citations import Bibliography
from publish.handouts import BUNDLE, write_handouts
from publish.projects import starters
from publish.sheets import sheet


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    """The student's bundle, unpacked. It is made from the stored notebooks, with no build."""
    site, chapters = tmp_path_factory.mktemp("site"), [*map(Chapter, chapter_paths())]
    bibliography = Bibliography(ROOT / "book/references.bib")
    write_handouts(chapters, [*map(sheet, chapters)], bibliography, site, "", starters())
    with ZipFile(site / "downloads" / f"{BUNDLE}.zip") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("downloads") / "My courses")
    return folder / BUNDLE
