"""The distributions: each package builds alone, and the bundle works away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.needs import ROOT, program

PARTS = ("domain", "adapters", "cli")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, out):
    """By way of the source distribution, so that both are shown to be whole."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", out, source)
    return next(out.glob("*.whl"))


@pytest.fixture
def source(tmp_path):
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        (tmp_path / "source").mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "source")
    shutil.copytree(
        ROOT / "packages", tmp_path / "source/packages", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path / "source"


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def test_the_bundle_repeats_what_its_parts_declare():
    root, parts = project(ROOT), [project(ROOT / "packages" / each) for each in PARTS]
    needed = {each for part in parts for each in part["dependencies"] if not each.startswith("pass-deposit")}
    assert set(root["dependencies"]) == needed
    assert (root["entry-points"], root["scripts"]) == (parts[1]["entry-points"], parts[2]["scripts"])
    assert {each["version"] for each in parts} == {root["version"]}


@pytest.mark.parametrize("part", PARTS)
def test_each_package_builds_alone(tmp_path, part):
    alone = shutil.copytree(ROOT / "packages" / part, tmp_path / part)
    with zipfile.ZipFile(build(alone, tmp_path / "dist")) as wheel:
        names = {each for each in wheel.namelist() if ".dist-info/" not in each}
    files = (each for each in (alone / "src").rglob("*") if each.is_file() and each.suffix != ".pyc")
    assert names == {each.relative_to(alone / "src").as_posix() for each in files}


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_submit_works_when_installed_away_from_the_checkout(tmp_path, source, way):
    if way == "wheel":
        requirement = build(source, tmp_path / "dist")
    else:
        git = [program("git"), "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run(*git, *command)
        requirement = f"git+{source.as_uri()}"
    python = environment_with_libraries(tmp_path / "venv")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    run(python, "-m", "pip", "install", *offline, requirement)
    shutil.rmtree(source)
    demo = shutil.copytree(ROOT / "examples/demo", tmp_path / "elsewhere/demo")
    assert str(tmp_path / "venv") in run(
        python, "-c", "import pass_deposit_cli as c; print(c.__file__)", cwd=demo
    )
    result = json.loads(run(python.with_name("pass-deposit"), "submit", "demo", "--json", cwd=demo.parent))
    assert [each["status"] for each in result["submissions"][0]["deposits"]] == ["accepted"] * 3
    assert len(list(demo.parent.glob(".pass-deposit/packages/*/*.zip"))) == 3


def environment_with_libraries(folder):
    """Everything that is installed here, except the project itself, without asking an index."""
    venv.create(folder, symlinks=True)
    libraries = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    for each in Path(sysconfig.get_path("purelib")).iterdir():
        if "pass_deposit" not in each.name and each.suffix != ".pth" and each.name != "__pycache__":
            (libraries / each.name).symlink_to(each)
    return folder / "bin/python"
