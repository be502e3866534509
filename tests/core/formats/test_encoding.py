import pytest

from gammaline.core.errors import InputError
from gammaline.core.formats.encoding import UNREADABLE, read_text
from support.tables import save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[("x, мм = Γ", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")],
        ("l, м", "cp1251"),
        ("Частота, ГГц; U, дБм; Uвых при 20 °C", "cp1251"),
        ("Größe, µm; façade déjà vérifiée", "cp1252"),
        ("20 °C ± 1 µm", "cp1252"),
    ],
)
def test_the_encoding_is_found(tmp_path, text, encoding):
    path = save(tmp_path, f"{text}\r\na\rb\n".encode(encoding))
    assert read_text(path, max_bytes=1000) == f"{text}\na\nb\n"


@pytest.mark.parametrize(
    "data",
    ["测量线数据".encode("gbk"), "測定データ".encode("cp932"), "Größe caf".encode() + b"\xe9"],
)
def test_other_bytes_are_marked_and_not_guessed(tmp_path, data):
    assert UNREADABLE in read_text(save(tmp_path, data), max_bytes=1000)


def test_a_mark_wins_over_a_stated_encoding(tmp_path):
    path = save(tmp_path, "мм".encode("utf-16"))
    assert read_text(path, max_bytes=6, encoding="cp1251") == "мм"


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(save(tmp_path, "abc"), max_bytes=2)
    with pytest.raises(InputError, match="not utf-16 text"):
        read_text(save(tmp_path, "abc".encode("utf-16")[:-1]), max_bytes=99)
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path, max_bytes=99)
