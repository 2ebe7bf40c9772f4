"""Throwaway authorities and certificates."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

PEM = serialization.Encoding.PEM
DAY = datetime.timedelta(days=1)


def key_as_pem(key, passphrase=None):
    lock = serialization.BestAvailableEncryption(passphrase) if passphrase else None
    return key.private_bytes(
        PEM, serialization.PrivateFormat.PKCS8, lock or serialization.NoEncryption()
    )


def new_key():
    return ec.generate_private_key(ec.SECP256R1())


class Authority:
    def __init__(self, name):
        self._key, self._name = new_key(), _subject(name)
        self.pem = self._sign(self._name, self._key, x509.BasicConstraints(True, None))

    def server(self, folder, key=None):
        """Writes server.pem, server.key and ca.pem."""
        names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        key = key or new_key()
        (folder / "server.pem").write_bytes(self._sign(_subject("router"), key, names))
        (folder / "server.key").write_bytes(key_as_pem(key))
        (folder / "ca.pem").write_bytes(self.pem)

    def client(self, folder, name, trusting=None, expired=False):
        folder.mkdir()
        key, leaf = new_key(), x509.BasicConstraints(False, None)
        (folder / "client.pem").write_bytes(self._sign(_subject(name), key, leaf, expired))
        (folder / "client.key").write_bytes(key_as_pem(key))
        (folder / "ca.pem").write_bytes((trusting or self).pem)

    def _sign(self, subject, key, extension, expired=False):
        now = datetime.datetime.now(datetime.UTC)
        builder = x509.CertificateBuilder(
            self._name,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            now - 2 * DAY,
            now - DAY if expired else now + DAY,
        )
        signed = builder.add_extension(extension, False).sign(self._key, hashes.SHA256())
        return signed.public_bytes(PEM)


def _subject(name):
    kind = NameOID.COMMON_NAME if name else NameOID.ORGANIZATION_NAME
    return x509.Name([x509.NameAttribute(kind, name or "alice")])
