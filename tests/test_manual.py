"""The manual leads nowhere that is not there, and leaves no command or key out."""

import pkgutil
import re

import pytest

from gammaline.acquire.simulator.loads import Parts
from gammaline.acquire.simulator.source import SimulatorOptions
from gammaline.cli import commands
from gammaline.cli.plant_check import checked_plant
from gammaline.core.config.instrument import Instrument
from gammaline.core.config.network import BusSettings
from gammaline.core.model.flags import Flag, fault_names
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_target_and_every_page_a_link():
    broken, reached = [], {ROOT / "README.md"}
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            reached.add(path := (page.parent / target).resolve() if target else page)
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert not broken
    assert {page.resolve() for page in PAGES} <= {path.resolve() for path in reached}


def test_every_command_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    assert "run" in names and not [name for name in names if f"gammaline {name}" not in manual]


@pytest.mark.parametrize(
    ("page", "keys"),
    [
        ("plant-file.md", [*Instrument.model_fields, *BusSettings.model_fields]),
        ("sources/simulator.md", [*SimulatorOptions.model_fields, *Parts.model_fields]),
        ("troubleshooting.md", fault_names(name.lower() for name in Flag.__members__)),
        ("results.md", [name.lower() for name in Flag.__members__]),
    ],
)
def test_a_page_names_every_key_and_its_example_is_valid(page, keys, tmp_path):
    text = (ROOT / "docs" / page).read_text()
    assert not [key for key in keys if f"`{key}`" not in text]
    for example in re.findall(r"```toml\n(.*?)```", text, re.S):
        (tmp_path / "plant.toml").write_text(example)
        assert checked_plant(tmp_path / "plant.toml").instruments


def test_the_library_s_page_runs_as_far_as_it_needs_no_plant(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    programs = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    exec("\n".join(program for program in programs if "plant.toml" not in program), {})
    assert "verdict" in capsys.readouterr().out
