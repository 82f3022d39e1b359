"""A mail server (aiosmtpd) and a web server that record the notifications they are sent."""

import email
import email.policy
import json
import ssl
import subprocess
import threading
from email.message import EmailMessage
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from .ports import HOST, ReservedPort


def self_signed(folder: Path, name: str = "server") -> tuple[ssl.SSLContext, Path]:
    """A server's TLS settings for loopback, and the file by which a client trusts it."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    extensions = f"-addext subjectAltName=IP:{HOST} -addext basicConstraints=critical,CA:FALSE"
    command: list[str | Path] = [*request.split(), *extensions.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate


class Mail(NamedTuple):
    recipients: list[str]
    message: EmailMessage


class MailServer:
    """Takes mail only over TLS, from USER with PASSWORD. It has no mailbox named `closed`."""

    USER = "floorwatch"
    PASSWORD = "pass-7c1e90ab"

    def __init__(self, folder: Path, security: str = "starttls") -> None:
        self.mail: list[Mail] = []
        self._security = security
        self._port = ReservedPort()
        self.port = self._port.number
        context, self.ca_file = self_signed(folder, "mail")
        self.password_file = folder / "mail.secret"
        self.password_file.touch(0o600)
        self.password_file.write_text(self.PASSWORD)
        starttls = {"tls_context": context, "require_starttls": True}
        # aiosmtpd counts only STARTTLS as encryption.
        tls: dict[str, Any] = (
            starttls if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}
        )
        self._server = Controller(
            self, HOST, self.port, server_hostname="localhost", ready_timeout=30, authenticator=self._log_in, **tls
        )
        self._server.start()

    def route(self, *to: str, **keys: Any) -> dict[str, Any]:
        """A `[[notify]]` entry that reaches this server."""
        login = {"username": self.USER, "password_file": str(self.password_file)}
        smtp = {"host": HOST, "port": self.port, "security": self._security, **login}
        return {"email": list(to), "from": "hmi@example.com", "smtp": smtp, "ca_file": str(self.ca_file), **keys}

    def close(self) -> None:
        self._server.stop()
        self._port.close()

    async def handle_RCPT(self, _server: Any, session: Any, envelope: Any, address: str, _options: Any) -> str:
        if not session.authenticated:
            return "530 Log in first"
        if address.startswith("closed@"):
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server: Any, _session: Any, envelope: Any) -> str:
        self.mail.append(
            Mail(envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"

    def _log_in(self, _server: Any, _session: Any, _envelope: Any, _mechanism: str, given: Any) -> AuthResult:
        return AuthResult(success=given == (self.USER.encode(), self.PASSWORD.encode()), handled=False)


class Call(NamedTuple):
    key: str
    body: Any
    status: int


class WebServer:
    """Answers each POST to `url` with `status`."""

    TOKEN = "token-5d41402a"

    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        self.calls: list[Call] = []
        self.status = 200
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = owner.status if self.path == f"/hook/{owner.TOKEN}" else 404
                owner.calls.append(Call(self.headers["Idempotency-Key"], body, status))
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self._server.server_port}/hook/{self.TOKEN}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def accepted(self) -> list[Any]:
        return [call.body for call in self.calls if call.status == 200]

    def alarms(self) -> list[str]:
        """The names in the calls that were accepted."""
        return [alarm["alarm"] for body in self.accepted() for alarm in body["alarms"]]

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
