"""`sidestep schema`."""


def command() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from sidestep.scenario.io.json_schema import schema_text

    print(schema_text(), end="")
