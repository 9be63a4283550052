"""A relay in front of S3 that answers as other servers do, or as a bad line does."""

import ipaddress
import ssl
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOSE_THE_ANSWER = "the request arrives, and the line breaks"
STAY_SILENT = "the request arrives, and no answer ever comes"


def refusal(status, code="", **headers):
    body = f"<Error><Code>{code}</Code><Message>refused</Message></Error>" if code else ""
    return status, [(name.replace("_", "-"), value) for name, value in headers.items()], body.encode()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    @property
    def is_icechunks(self):
        return "aws-sdk-rust" in self.headers.get("User-Agent", "")

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        quirk = self.server.quirk(self)
        status, headers, data = quirk if isinstance(quirk, tuple) else self._passed_on(body)
        if quirk in (LOSE_THE_ANSWER, STAY_SILENT):
            self.server.ended.wait(None if quirk == STAY_SILENT else 0)
            self.close_connection = True
            return
        self.send_response_only(status)
        headers = {name.title(): value for name, value in headers if name.title() != "Transfer-Encoding"}
        for name, value in ({"Content-Length": len(data)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else data)

    do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = relay

    def _passed_on(self, body):
        with closing(HTTPConnection("127.0.0.1", self.server.target, timeout=60)) as link:
            link.request(
                self.command, self.path, body, {k: v for k, v in self.headers.items() if k != "Expect"}
            )
            answer = link.getresponse()
            return answer.status, answer.getheaders(), answer.read()


@contextmanager
def quirky_s3(target, certificate=None):
    """Set the server's `quirk` to a function of the request, which gives None to pass it on."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.target, server.quirk, server.ended = target, lambda request: None, threading.Event()
        server.handle_error = lambda *_: None  # Clients hang up.
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.ended.set()
            server.shutdown()


def write_certificates(folder):
    """The files of a new authority, and of a certificate with its key that it issued for 127.0.0.1."""
    keys, now = (
        {name: ec.generate_private_key(ec.SECP256R1()) for name in ("authority", "server")},
        datetime.now(UTC),
    )
    names = {name: x509.Name.from_rfc4514_string(f"CN={name}") for name in keys}
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(keys["authority"].public_key())
    extensions = {
        "authority": [x509.BasicConstraints(True, None), x509.KeyUsage(*[False] * 5, True, *[False] * 3)],
        "server": [x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])],
    }
    for name, key in keys.items():
        valid = now - timedelta(days=1), now + timedelta(days=1)
        draft = x509.CertificateBuilder(
            names["authority"], names[name], key.public_key(), x509.random_serial_number(), *valid
        )
        for extension in [
            *extensions[name],
            issuer,
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        ]:
            draft = draft.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        text = draft.sign(keys["authority"], hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        if name == "server":
            plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            text += key.private_bytes(serialization.Encoding.PEM, *plain)
        (folder / f"{name}.pem").write_bytes(text)
    return str(folder / "authority.pem"), str(folder / "server.pem")
