"""`[api]` and `[metrics]`, as `sidestepd --check` reads them."""

import os
import re

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from sidestep.config.load import check, load_file
from sidestep.errors import InputError
from sidestep.speakers.registry import SCHEMA
from tests.api.certificates import Authority, key_as_pem, new_key
from tests.api.ring import TLS
from tests.support import run

BASE = 'name = "r"\nauthentication.disabled = true\n'


@pytest.fixture
def file(tmp_path):
    Authority("ours").server(tmp_path)
    (tmp_path / "sidestep.toml").write_text(BASE + TLS)
    return tmp_path / "sidestep.toml"


def refusal(file):
    with pytest.raises(InputError) as caught:
        load_file(SCHEMA, str(file), print)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("127.0.0.1:7734", "localhost:7734", "api.address: expected an IP address and a port"),
        ("127.0.0.1:7734", "::1:7734", "api.address: expected an IP address and a port"),
        (":7734", ":0", "api.address: expected an IP address and a port"),
        ("api.address", "#", "api.client_ca_file: has no effect without api.address"),
        ("api.client_ca_file", "#", "api.client_ca_file: this is required, as TCP needs mutual"),
        ("api.(operators|readers)", "#", "api.operators: nobody could call"),
        ("grafana", "alice", 'api.readers: "alice" is in api.operators too'),
        ("grafana", "", "api.readers: expected the common names"),
        ("server.key", "-----BEGIN SECRET", "api.key_file: expected the path of a file"),
        ("server.key", "absent", "api.key_file: .*/absent: No such file"),
        ("server.key", "server.pem", "api.key_file: .*expected a private key in PEM form"),
        ("server.pem", "server.key", "api.certificate_file: .*expected a certificate in PEM"),
        ("server.pem", "ca.pem", "api.key_file: .*this is not the key of .*/ca.pem"),
        ("ca.pem", ".", "api.client_ca_file: .*Is a directory"),
        ("\napi.key", '\nmetrics.address = "9733"\napi.key', "metrics.address: expected an IP"),
        ("\napi.key", '\nmetrics.address = "127.0.0.1:7734"\napi.key', "api.address is the same"),
    ],
)
def test_a_bad_setting_is_named(file, old, new, words):
    file.write_text(re.sub(old, new, file.read_text()))
    assert re.search(words, refusal(file))
    assert "SECRET" not in refusal(file)


def test_a_locked_key_or_a_pipe_is_refused_without_waiting(file):
    key = file.with_name("server.key")
    key.write_bytes(key_as_pem(new_key(), b"secret"))
    assert "the key has a passphrase" in refusal(file)
    key.unlink()
    os.mkfifo(key)
    assert "expected an ordinary file" in refusal(file)


def test_a_key_that_grpc_cannot_use_is_refused(file):
    Authority("ours").server(file.parent, ed25519.Ed25519PrivateKey.generate())
    assert "server.key: gRPC takes only RSA keys, or ECDSA" in refusal(file)
    for key in (rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP384R1())):
        Authority("ours").server(file.parent, key)
        load_file(SCHEMA, str(file), print)


def test_check_reads_the_files_beside_the_configuration_and_a_commit_does_not(file):
    tree = load_file(SCHEMA, str(file), print).tree
    file.with_name("ca.pem").write_text("")
    result = run("sidestepd", "--config", file, "--check")
    cause = f"{file.parent}/ca.pem: expected a certificate in PEM form"
    assert (result.returncode, result.stderr) == (2, f"{file}: api.client_ca_file: {cause}\n")
    assert check(SCHEMA, tree, file.parent).config.api.operators == ("alice",)
