"""The TLS settings for connections that we open: to an SMSC, and to webhook endpoints."""

import ssl
from pathlib import Path


class TlsFileError(Exception):
    """A CA file, a client certificate or its key cannot be used."""


def client_context(
    ca_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
    *,
    trust_system_too: bool = False,
) -> ssl.SSLContext:
    """Trusts `ca_file` or else the system's authorities, and offers `cert_file` when asked."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise TlsFileError("the CA file is unreadable or holds no PEM certificate") from None
    if ca_file:
        # From Python 3.13 on, the default also refuses a CA certificate that lacks extensions such
        # as keyUsage. Private CAs often do. The chain, the dates and the name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if trust_system_too:
            context.load_default_certs()
    if cert_file:
        try:  # with no password given, OpenSSL would wait for one on the terminal
            context.load_cert_chain(cert_file, key_file, password=b"")
        except OSError:
            raise TlsFileError(
                "the client certificate cannot be used: it and its key must be readable PEM, "
                "belong together, and have no passphrase"
            ) from None
    return context
