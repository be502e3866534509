"""TOML files, and the error lines of the settings that are read from them."""

import pytest
from pydantic import Field

from gammaline.core.errors import InputError
from gammaline.core.formats.toml_file import TomlFile
from gammaline.core.settings import FilePath, Frequency, Length, Settings
from support.tables import save


class Bench(Settings):
    frequency: Frequency
    probes: tuple[Length, ...] = ()
    points: int = Field(2, ge=2)
    file: FilePath | None = None


class Lab(Settings):
    name: str = ""
    benches: dict[str, Bench] = Field(default_factory=dict)


def load(folder, content):
    file = TomlFile.read(save(folder, content, "lab.toml"))
    return file.validate(Lab, file.data)


BENCH = "# Lab\n[benches.a]\nfrequency = '1,5 GHz'\n"


def test_quantities_and_paths(tmp_path):
    bench = load(tmp_path, BENCH + "probes = ['4 cm']\nfile = 'x/y'").benches["a"]
    assert (bench.frequency, bench.probes, bench.file) == (1.5e9, (0.04,), tmp_path / "x/y")


@pytest.mark.parametrize(
    "content",
    [
        "name = 'Стенд'".encode("cp1251"),
        "name = 'Стенд'\r".encode("utf-16"),
        "\xa0name\xa0=\xa0'Стенд'",
        "name = 'Стенд' # caf".encode() + b"\xe9",
    ],
)
def test_as_people_save_it(tmp_path, content):
    assert load(tmp_path, content).name == "Стенд"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BENCH + "pionts = 3", "4: benches.a.pionts: unknown key; did you mean 'points'?"),
        (BENCH + "points = 1", "4: benches.a.points: should be greater than or equal to 2"),
        (BENCH + "probes = [\n40]", "4: benches.a.probes: '40' has no unit"),
        (BENCH + "probes = '4 cm'", "4: benches.a.probes: should be a list"),
        (BENCH + "[benches.b]", "4: benches.b.frequency: is required"),
        ("\nbenches = { a = { frequency = true } }", "2: benches.a.frequency: 'True' is not a"),
        ("benches.a.frequency = nan", "1: benches.a.frequency: should be a finite number"),
        ("benches = 3", "1: benches: should be a table of keys"),
        ("\nname = '测量线'".encode("gbk"), "2: name: has letters in an unknown encoding"),
        (BENCH + "frequency = 1", "4: not valid TOML: this key or table is given twice"),
        (BENCH + "[benches.a]", "4: not valid TOML: this key or table is given twice"),
        ("name = 1.5 GHz\n", "1: not valid TOML: put text and quantities in quotes"),
        ("name = 1,5\n", "1: not valid TOML: write a number with a decimal point"),
        ("name = “a”\n", "1: not valid TOML: write plain quotation marks"),
        ('name = "C:\\data"\n', "1: not valid TOML: write a path with /"),
        ("name = True\n", "1: not valid TOML: write true or false"),
        ("name =\n", "1: not valid TOML: the value is missing"),
        ("```toml\n", "1: not valid TOML: remove the ``` line"),
        ("\n[benches\n", "2: not valid TOML: Expected ']'"),
        ("name = " + "[" * 5000, " nested too deeply"),
        ("name = " + "9" * 5000, " not valid TOML"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_an_error_names_file_line_and_key(tmp_path, content, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, content)
    assert str(error.value).startswith(f"{tmp_path}/lab.toml:{message}")
