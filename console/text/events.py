"""Change events, in words."""

# The engine's `touch` is MongoDB's `update`, where no field that a template names has changed.
OPERATIONS = {
    "insert": "insert",
    "update": "update",
    "touch": "update (other fields)",
    "replace": "replace",
    "delete": "delete",
    "drop": "drop",
    "rename": "rename",
    "dropDatabase": "dropDatabase",
}


def operation(name: str) -> str:
    return OPERATIONS.get(name, name)
