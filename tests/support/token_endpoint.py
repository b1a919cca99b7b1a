"""An OAuth server on loopback, whose unsigned tokens Kafka's default validator takes."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus


class TokenEndpoint(ThreadingHTTPServer):
    """Its tokens last `seconds`. While `status` is not 200, it answers with that alone."""

    def __init__(self, secret, seconds):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.secret, self.seconds, self.status, self.issued = secret, seconds, 200, []
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, now = self.server, time.time()
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        name, secret = map(
            unquote_plus, base64.b64decode(self.headers["Authorization"][6:]).decode().split(":")
        )
        known = secret == server.secret and form["grant_type"] == ["client_credentials"]
        self.send_response(server.status if known else 401)
        self.end_headers()
        if known and server.status == 200:
            claims = {
                "sub": name,
                "iat": now - 1,
                "exp": now + server.seconds,
                "scope": form.get("scope", []),
            }
            parts = [
                base64.urlsafe_b64encode(json.dumps(each).encode()) for each in ({"alg": "none"}, claims)
            ]
            token = "".join(f"{part.decode().rstrip('=')}." for part in parts)
            server.issued.append(token)
            self.wfile.write(json.dumps({"access_token": token, "expires_in": server.seconds}).encode())

    def log_message(self, *_):
        pass
