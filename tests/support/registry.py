"""A stand-in for a schema registry on loopback, and Confluent's serializers to write against any registry.

It serves the part of the REST API that serializers and readers use. benchmarks/registry.py puts the same
messages through a real registry.
"""

import base64
import json
import re
import ssl
import subprocess
import sys
import tempfile
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tests.support.kafka_cluster import free_port

CURVE_AVSC = {
    "type": "record",
    "name": "Curve",
    "fields": [
        {"name": "id", "type": ["null", "string"]},
        {"name": "y", "type": {"type": "array", "items": "double"}},
    ],
}
CURVE_PROTO = 'syntax = "proto3"; message Curve { string id = 1; repeated double y = 2; }'


class StandInRegistry:
    """Keeps its schemas and its port over `stop` and `start`. While `status` is set, it answers only that."""

    def __init__(self, login=None, tls: ssl.SSLContext | None = None):
        self._port, self._tls, self._server = free_port(), tls, None
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._port}"
        self.authorization = login and f"Basic {base64.b64encode(login.encode()).decode()}"
        self.status = None
        self.schemas, self.subjects, self.requests = {}, {}, []

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.registry = self
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def add(self, schema, kind="AVRO", references=(), subject="any", id=None):
        """Returns the five bytes that go before a message of this schema."""
        entry = {"schema": schema if isinstance(schema, str) else json.dumps(schema)}
        entry |= {"schemaType": kind} if kind != "AVRO" else {}
        entry |= {"references": list(references)} if references else {}
        known = (number for number, each in self.schemas.items() if each == entry)
        id = id or next(known, max(self.schemas, default=0) + 1)
        self.schemas[id] = entry
        if id not in self.subjects.setdefault(subject, []):
            self.subjects[subject].append(id)
        return b"\0" + id.to_bytes(4)

    def answer(self, path, body):
        if path == "/subjects":
            return 200, list(self.subjects)
        if found := re.fullmatch(r"/schemas/(ids|guids)/([\w-]+)", path):
            id = int(found[2]) if found[1] == "ids" else uuid.UUID(found[2]).int
            return (200, self.schemas[id]) if id in self.schemas else (404, {"error_code": 40403})
        if found := re.fullmatch(r"/subjects/([^/]+)(?:/versions(?:/(\d+))?)?", path):
            subject = unquote(found[1])
            if body:
                kind, references = body.get("schemaType", "AVRO"), body.get("references")
                id = int.from_bytes(self.add(body["schema"], kind, references, subject))
            elif int(found[2] or 0) - 1 in range(len(self.subjects.get(subject, ()))):
                id = self.subjects[subject][int(found[2]) - 1]
            else:
                return 404, {"error_code": 40401}
            place = {"subject": subject, "version": self.subjects[subject].index(id) + 1}
            return 200, self.schemas[id] | place | {"id": id, "guid": str(uuid.UUID(int=id))}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server.registry
        registry.requests.append(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if registry.status:
            status, answer = registry.status, {}
        elif registry.authorization not in (None, self.headers["Authorization"]):
            status, answer = 401, {"error_code": 401}
        else:
            status, answer = registry.answer(urlsplit(self.path).path, body and json.loads(body))
        content = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


def compile_proto(sources):
    """The descriptor set of these .proto texts, by file name."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text)
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", "-oset", *sources]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, "set").read_bytes()


def message_class(descriptor_set, name):
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(descriptor_set).file:
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


class Serializers:
    """Each method registers its schema and gives the bytes that a Confluent producer would send."""

    def __init__(self, url, topic="curves", **settings):
        self.client = SchemaRegistryClient({"url": url})
        self.headers = []
        self._context = SerializationContext(topic, MessageField.VALUE, self.headers)
        self._settings = {"subject.name.strategy.type": "TOPIC"} | settings

    def avro(self, value, schema=CURVE_AVSC, references=()):
        schema = Schema(json.dumps(schema), "AVRO", list(references))
        return AvroSerializer(self.client, schema, conf=self._settings)(value, self._context)

    def json(self, value):
        schema = json.dumps({"$schema": "http://json-schema.org/draft-07/schema#", "title": "Curve"})
        return JSONSerializer(schema, self.client, conf=self._settings)(value, self._context)

    def protobuf(self, message):
        return ProtobufSerializer(type(message), self.client, self._settings)(message, self._context)
