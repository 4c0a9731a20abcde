"""The script that publishes the notebooks for Colab, against a repository in a scratch folder."""

import shutil
import subprocess

import pytest
import yaml

from publish.chapters import ROOT

pytestmark = pytest.mark.skipif(
    not (shutil.which("git") and shutil.which("bash")), reason="needs git and bash"
)


def git(folder, *arguments):
    command = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org", *arguments]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


@pytest.fixture
def origin(tmp_path):
    git(tmp_path, "init", "-q", "--bare", "origin")
    git(tmp_path, "init", "-q", "clone")
    git(tmp_path / "clone", "remote", "add", "origin", str(tmp_path / "origin"))
    (tmp_path / "clone/built").mkdir()
    return tmp_path / "origin"


def publish(origin, text):
    (origin.parent / "clone/built/01.ipynb").write_text(text)
    script = ["bash", ROOT / ".github/publish-notebooks.sh", "built"]
    return subprocess.check_output(script, cwd=origin.parent / "clone", text=True)


def published(origin):
    return git(origin, "show", "notebooks:01.ipynb")


def test_it_makes_the_branch_and_then_replaces_it(origin):
    for text in ("first", "second"):
        assert publish(origin, text) == ""
        assert published(origin) == text


def test_somebody_elses_work_is_kept(origin):
    publish(origin, "first")
    theirs = git(origin, "commit-tree", "-m", "Mine", "-p", "notebooks", "notebooks^{tree}")
    git(origin, "update-ref", "refs/heads/notebooks", theirs)
    assert "holds other work" in publish(origin, "second")
    assert git(origin, "rev-parse", "notebooks") == theirs


def test_a_failed_fetch_is_not_taken_for_a_missing_branch(origin):
    publish(origin, "first")
    git(origin.parent / "clone", "config", "remote.origin.uploadpack", "false")
    assert "could not be listed" in publish(origin, "second")
    assert published(origin) == "first"


def test_a_refused_push_does_not_stop_the_site(origin):
    publish(origin, "first")
    git(origin, "config", "receive.denyNonFastForwards", "true")
    assert "::warning::" in publish(origin, "second")
    assert published(origin) == "first"
    workflow = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_text())
    assert "publish-notebooks.sh" in workflow["jobs"]["publish"]["steps"][-1]["run"]
