"""The server that an AWS profile names. No cloud client runs."""

import pytest

from fpaco.errors import InputError
from fparun.storage.bucket import s3_endpoint

CONFIG = """
[default]
endpoint_url = http://127.0.0.1:1
[profile plain]
region = us-east-1
[profile lab]
endpoint_url = http://127.0.0.1:2
[profile nested]
endpoint_url = http://127.0.0.1:2
services = mine
[services mine]
s3 =
  endpoint_url = http://127.0.0.1:3
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    return tmp_path / "config"


@pytest.mark.parametrize(("profile", "port"), [("", 1), ("plain", None), ("lab", 2), ("nested", 3)])
def test_the_profile_names_the_server_unless_the_environment_does(
    config, monkeypatch, profile, port
):
    config.write_text(CONFIG)
    monkeypatch.setenv("AWS_PROFILE", profile)
    assert s3_endpoint() == (port and f"http://127.0.0.1:{port}")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:4")
    assert s3_endpoint() == "http://127.0.0.1:4"


def test_a_malformed_config_is_named_and_not_quoted(config):
    config.write_text("aws_secret_access_key = hidden")
    with pytest.raises(InputError, match="is not an AWS config file") as error:
        s3_endpoint()
    assert "hidden" not in str(error.value)
