import os

import pytest

from gammaline.cli.plant_check import checked_plant
from gammaline.core.errors import InputError
from support import gammaline, refusal
from support.plants import HISTORY, simulated

GOOD = simulated(rate=5) + HISTORY


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (
            "frequency",
            "frequncy",
            ":2: instruments.line1.frequncy: unknown key; did you mean 'frequency'?",
        ),
        ("rate", "rat", ":8: instruments.line1.source.rat: unknown key; did you mean 'rate'?"),
        ('"simulator"', '"simulater"', "did you mean 'simulator'?"),
        ('type = "sqlite"', "", "sinks.history.type: is required"),
        ('"sqlite"', '"sqlite"\nmax_ag = 1', "did you mean 'max_age'?"),
        ('"40 mm"', "40", ":3: instruments.line1.probes: '40' has no unit"),
        ("rate = 5", "rate = -5", "source.rate: should be greater than 0"),
        ("rate = 5", "rate = nan", "source.rate: should be a finite number"),
        ("rate = 5", "samples = 99999999", "past the limit"),
        ("0.167@109", "big", "'big' is not a reflection coefficient"),
        ("line1", '"a.b"', "a name is up to 64 letters"),
        ("line1", '"../x"', "a name is up to 64 letters"),
        (
            "[instruments.line1]",
            "version = 3\n[instruments.line1]",
            "reads plant files of version 1 or 2",
        ),
        ("[instruments.line1]", "[instruments.line1", "not valid TOML"),
        ('"65 mm", "90 mm", "115 mm"', '"139.93 mm", "239.86 mm"', "instruments.line1: "),
        ("probes", 'calibration = "none.json"\nprobes', "none.json: No such file"),
        ("probes", 'calibration = "plant.toml"\nprobes', "not a calibration file"),
        (
            "probes",
            'carriage = {start="0 m", stop="1 m", points=9}\nprobes',
            "both probes and a carriage",
        ),
        ("[sinks", '[bus]\npublish = "tcp://192.0.2.1:5570"\n[sinks', "needs keys"),
        ("[sinks", '[bus]\nbind = "0.0.0.0"\n[sinks', "bus.bind: a bus off loopback needs keys"),
        ("[sinks", '[bus]\nkeys = "keys"\n[sinks', "gammaline keys makes key files"),
        ("[sinks", '[bus]\npublish = "localhost"\n[sinks', "write tcp://host:port"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, before, after, message):
    path = tmp_path / "plant.toml"
    path.write_text(GOOD.replace(before, after))
    with pytest.raises(InputError) as caught:
        checked_plant(path)
    assert str(caught.value).startswith(str(path)) and message in str(caught.value)
    assert list(tmp_path.iterdir()) == [path]


def test_an_insecure_bus_must_say_so_and_paths_are_relative_to_the_file(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(GOOD + '[bus]\npublish = "tcp://192.0.2.1:5570"\ninsecure = true')
    plant = checked_plant(path)
    assert plant.bus.insecure and plant.data_dir == tmp_path / "data"


def test_init_writes_a_plant_that_checks_and_never_overwrites(tmp_path):
    gammaline("init", cwd=tmp_path)
    path = tmp_path / "plant.toml"
    assert "instrument line1: simulator, 4 probes, 1.5 GHz" in gammaline("check", path).stdout
    path.write_text(switched_on := path.read_text().replace("\n#- ", "\n"))
    assert checked_plant(path).instrument("line1").loss == 0.26
    assert "exists already" in refusal("init", path)
    assert path.read_text() == switched_on


def test_commands_refuse_in_one_line(tmp_path):
    path = tmp_path / "plant.toml"
    assert "plant.toml: No such file" in refusal("run", path)
    path.write_text(GOOD)
    assert "no instrument 'lin1'; did you mean 'line1'?" in refusal("acquire", path, "lin1")
    assert "no sink 'histroy'" in refusal("sink", path, "histroy")
    assert "--shard" in refusal("solve", path, "--shard", "3/2")
    assert "--nonsense" in refusal("run", path, "--nonsense")
    path.write_text(simulated())
    assert "would go nowhere" in refusal("run", path)
    path.write_text("# nothing yet")
    assert "is empty" in refusal("check", path)


def test_output_is_utf_8_in_any_locale(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(simulated('"линия"'), encoding="utf-8")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "instrument линия" in gammaline("check", path, env=env, encoding="utf-8").stdout
