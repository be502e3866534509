import pytest

from gammaline.core.errors import InputError
from gammaline.core.secrets import PublicUrl, Secret
from gammaline.core.settings import Settings, validate


class Login(Settings):
    password: Secret | None = None
    url: PublicUrl = "mqtt://localhost"


def test_a_secret_is_read_when_it_is_needed_and_never_shown(tmp_path, monkeypatch):
    from_env = validate(Login, {"password": {"env": "LINE_PASSWORD"}})
    from_file = validate(Login, {"password": {"file": "pw"}}, folder=tmp_path)
    with pytest.raises(InputError, match=r"LINE_PASSWORD .* not set"):
        from_env.password.reveal()
    with pytest.raises(InputError, match="pw: No such file"):
        from_file.password.reveal()
    monkeypatch.setenv("LINE_PASSWORD", " tulip§ ")
    (tmp_path / "pw").write_bytes("\ufeff tulip§ \r\n".encode())
    for login in (from_env, from_file):
        assert login.password.reveal() == " tulip§ "
        assert "tulip" not in f"{login!r} {login} {login.password} {login.model_dump_json()}"
        assert "Secret(…)" in repr(login)


@pytest.mark.parametrize("content", [b"", b"\n", b"tulip\xff", b"tulip\0", b"tulip" * 20_000])
def test_an_unusable_file_is_refused_without_being_quoted(tmp_path, content):
    (tmp_path / "pw").write_bytes(content)
    with pytest.raises(InputError, match="pw") as refused:
        Secret(file=tmp_path / "pw").reveal()
    assert "tulip" not in str(refused.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    "keys",
    [
        {"password": "tulip"},
        {"password": ["tulip"]},
        {"password": {"value": "tulip"}},
        {"password": {"tulip": 1}},
        {"password": {"env": "tulip!"}},
        {"password": {"env": "A", "file": "tulip"}},
        {"url": "mqtt://ada:tulip@localhost"},
        {"url": "mqtt://ada:tulip/#?@x@localhost:1883"},
        {"url": "ada:tulip@localhost"},
        {"url": "postgresql://localhost/plant?sslmode=require&pass%77ord=tulip"},
        {"url": "host=localhost password = tulip"},
    ],
)
def test_a_secret_written_inline_is_refused_without_being_echoed(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: .*env") as refused:
        validate(Login, keys)
    assert "tulip" not in str(refused.value)


def test_a_url_may_name_a_user():
    assert validate(Login, {"url": "mqtt://ada@[::1]:1883"}).url == "mqtt://ada@[::1]:1883"
