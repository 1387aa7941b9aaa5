"""The servers that take notifications, all on loopback: ntfy itself, aiosmtpd, and two mocks."""
import email
import email.policy
import http.server
import json
import ssl
import threading
import time
import types

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from harness import SOURCE, free_port, run, wait_for
from servers import Server

NTFY_VERSION = "2.21"


class Inbox:
    """`messages()` gives all that have been taken so far."""

    def wait(self, count):
        return wait_for(lambda: len(found := self.messages()) >= count and found, "a message")


class Ntfy(Server, Inbox):
    """With `private`, only the holder of `token` may publish."""
    TOPIC = "secret-topic"

    def __init__(self, bench, folder, private=False):
        super().__init__(bench)
        found = run(SOURCE / "scripts/conda-program", "ntfy", NTFY_VERSION, status=None,
                    timeout=600)
        if found.returncode == 77:
            pytest.skip(found.stderr.strip())
        assert found.returncode == 0, found.stderr
        self.url = f"http://127.0.0.1:{self.port}/{self.TOPIC}"
        self.token = "tk_" + "a1" * 14 + "b"
        settings = {"listen-http": f"127.0.0.1:{self.port}"}
        if private:
            unused_password = "$2a$10$" + "a" * 53
            settings.update({"auth-file": str(folder / "users.db"),
                             "auth-default-access": "read-only",
                             "auth-users": [f"owner:{unused_password}:admin"],
                             "auth-tokens": [f"owner:{self.token}"]})
        (folder / "ntfy.yml").write_text(json.dumps(settings))
        self.command = [found.stdout.strip(), "serve", "--config", folder / "ntfy.yml"]

    def probe(self):
        return self.ask("/v1/health").status == 200

    def messages(self):
        lines = self.ask(f"/{self.TOPIC}/json", poll=1).text.splitlines()
        return [json.loads(line) for line in lines]


class Webhook(http.server.ThreadingHTTPServer, Inbox):
    """Takes any request, unless `refusal` is set to (status, headers, body)."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            request = types.SimpleNamespace(time=time.monotonic(), path=self.path,
                                            headers=self.headers, json=None)
            if self.headers["Content-Type"] == "application/json":
                request.json = json.loads(body)
            request.status, headers, text = self.server.refusal or self.server.answer(request)
            self.server.requests.append(request)
            self.send_response(request.status)
            for name, value in {"Content-Length": len(text.encode()), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    def __init__(self, bench):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.origin = f"http://127.0.0.1:{self.server_port}"
        self.url = f"{self.origin}/hooks/secret-path"
        self.refusal = None
        self.requests = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        bench.callback(self.server_close)
        bench.callback(self.shutdown)

    def handle_error(self, request, address):
        """A daemon that stops cuts its request short."""

    def answer(self, request):
        return 200, {}, "thanks"

    def messages(self):
        return [request.json for request in self.requests if request.status == 200]


class Telegram(Webhook):
    """sendMessage as the Bot API's documentation describes it."""
    TOKEN = "123456:ABC-secret_token"
    CHAT = "-1001234"

    @staticmethod
    def error(status, description, **more):
        body = {"ok": False, "error_code": status, "description": description, **more}
        return status, {"Content-Type": "application/json"}, json.dumps(body)

    def answer(self, request):
        if request.path != f"/bot{self.TOKEN}/sendMessage":
            return self.error(401, "Unauthorized")
        if request.headers["Content-Type"] != "application/json":
            return self.error(400, "Bad Request: message text is empty")
        if str(request.json["chat_id"]) != self.CHAT:
            return self.error(400, "Bad Request: chat not found")
        if not 1 <= len(request.json["text"]) <= 4096:
            return self.error(400, "Bad Request: message is too long")
        return 200, {"Content-Type": "application/json"}, json.dumps(
            {"ok": True, "result": {"message_id": 1, "text": request.json["text"]}})


class Smtp(Inbox):
    """With a certificate and its key it wants a login, after STARTTLS or, if `implicit`, in TLS."""
    LOGIN = "owner@example.org", "secret-password"

    def __init__(self, bench, tls=None, implicit=False):
        self.port = free_port()
        self.url = f"smtp{'s' if implicit else ''}://localhost:{self.port}"
        self.refusal = None
        self.envelopes = []
        options = {}
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            options = {"authenticator": self.authenticate, **(
                {"ssl_context": context, "auth_require_tls": False} if implicit else
                {"tls_context": context, "require_starttls": True, "auth_required": True})}
        controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60,
                                server_hostname="localhost", **options)
        controller.start()
        bench.callback(controller.stop)

    def authenticate(self, server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login.decode(), login.password.decode()) == self.LOGIN,
                          handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.refusal:
            return self.refusal
        self.envelopes.append(envelope)
        return "250 Queued as 17"

    def messages(self):
        return [email.message_from_bytes(envelope.content, policy=email.policy.default)
                for envelope in self.envelopes]
