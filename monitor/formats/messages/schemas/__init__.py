"""Avro and Protobuf as documents, by a schema from a registry or a file."""
