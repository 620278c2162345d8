"""A carrier's private CA is trusted, also where Python checks certificates strictly by default."""

import asyncio
import ssl
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bot.tls import client_context

PEM = serialization.Encoding.PEM


def certificate(name, key, signer, extension):
    """As plain `openssl req` makes them: without keyUsage and key identifiers."""
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(x509.Name.from_rfc4514_string(f"CN={name}"))
        .issuer_name(x509.Name.from_rfc4514_string("CN=carrier"))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(1))
        .not_valid_after(now + timedelta(1))
        .add_extension(extension, critical=False)
        .sign(signer, hashes.SHA256())
        .public_bytes(PEM)
    )


async def test_a_plain_private_ca_is_trusted_for_its_own_host_alone(tmp_path, monkeypatch):
    ca_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    ca_file, own_file = tmp_path / "ca.pem", tmp_path / "smsc.pem"
    ca_file.write_bytes(certificate("carrier", ca_key, ca_key, x509.BasicConstraints(True, None)))
    names = x509.SubjectAlternativeName([x509.DNSName("smsc.example")])
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    own_file.write_bytes(certificate("smsc", key, ca_key, names) + key.private_bytes(PEM, *plain))
    (served := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(own_file)
    usual = ssl.create_default_context

    def as_from_python_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    async def connect(context, host="smsc.example"):
        _, writer = await asyncio.open_connection(*address, ssl=context, server_hostname=host)
        writer.close()

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    server = await asyncio.start_server(lambda _, out: out.close(), "127.0.0.1", 0, ssl=served)
    address = server.sockets[0].getsockname()
    await connect(client_context(ca_file, None, None))
    with pytest.raises(ssl.SSLCertVerificationError):
        await connect(as_from_python_3_13(cafile=ca_file))
    with pytest.raises(ssl.SSLCertVerificationError):
        await connect(client_context(ca_file, None, None), "other.example")
    server.close()
