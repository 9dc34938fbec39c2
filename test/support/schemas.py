"""Check statuses and events against the schemas that the package ships."""

import json
from importlib.resources import files

from jsonschema import Draft7Validator

STATUS, EVENT = (
    Draft7Validator(json.loads((files('mtl_planner') / 'schemas' / name).read_text('utf-8')))
    for name in ('status.schema.json', 'event.schema.json')
)


def require_valid(statuses=(), events=()):
    for validator, messages in ((STATUS, statuses), (EVENT, events)):
        for message in messages:
            json.dumps(message, allow_nan=False)  # only Python would read NaN or Infinity
            validator.validate(message)
