"""Holding the records of a snapshot topic to the JSON Schema that the package ships."""

import json
from importlib.resources import files

import jsonschema

SCHEMA = json.loads(files("stream_sampler.snapshots").joinpath("snapshot.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


def validated(value):
    document = json.loads(value.decode(), parse_constant=_refuse)
    VALIDATOR.validate(document)
    return document
