"""`sodarflow schema`."""

from sodarflow.cli.output import print_json


def schema() -> None:
    """Print the JSON Schema of sodarflow.yaml, with which an editor completes and checks its keys.

    \b
    Example:
      sodarflow schema > sodarflow.schema.json
    """
    from sodarflow.config import Config

    print_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()})
