"""Settings that are kept in AWS: the client that reads them, and Spring's Parameter Store import."""

import re
from collections.abc import Mapping
from typing import Any

from .errors import ConfigError
from .properties import Properties, variable_name

_TIMEOUT_SECONDS = 30
_IMPORT = re.compile(r"(optional:)?aws-parameterstore:(.*)")


def aws_client(service: str, properties: Properties) -> Any:
    import boto3
    from botocore.config import Config

    spring_name = "parameterstore" if service == "ssm" else service
    endpoint = properties.get(f"spring.cloud.aws.{spring_name}.endpoint")
    region = properties.get("spring.cloud.aws.region.static") or properties.get("AWS_REGION")
    make: Any = boto3.client
    return make(
        service,
        endpoint_url=endpoint or properties.get("spring.cloud.aws.endpoint") or None,
        region_name=region or None,
        aws_access_key_id=properties.get("spring.cloud.aws.credentials.access-key"),
        aws_secret_access_key=properties.get("spring.cloud.aws.credentials.secret-key"),
        config=Config(
            connect_timeout=_TIMEOUT_SECONDS, read_timeout=_TIMEOUT_SECONDS, retries={"max_attempts": 2}
        ),
    )


def with_parameter_store(environment: Mapping[str, str]) -> Properties:
    """The environment, over the parameters that `SPRING_CONFIG_IMPORT` names: `/prefix/NAME` acts as `NAME`."""
    own = Properties(environment)
    imported: dict[str, str] = {}
    secrets = []
    for location in filter(None, map(str.strip, (own.get("spring.config.import") or "").split(","))):
        match = _IMPORT.fullmatch(location)
        if match is None:
            raise ConfigError(
                "environment: SPRING_CONFIG_IMPORT: only aws-parameterstore:/prefix/ can be imported; "
                "set the other settings as environment variables"
            )
        for prefix in match[2].split(";"):
            for each in _parameters(prefix, own, optional=bool(match[1])):
                name = each["Name"].removeprefix(prefix).strip("/").replace("/", ".")
                imported[variable_name(name)] = each["Value"]
                secrets += [each["Value"]] if each["Type"] == "SecureString" else []
    properties = Properties({**imported, **environment})
    properties.remember(secrets)
    return properties


def _parameters(prefix: str, properties: Properties, *, optional: bool) -> list[dict[str, str]]:
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        pages = aws_client("ssm", properties).get_paginator("get_parameters_by_path")
        found = list(pages.paginate(Path=prefix, Recursive=True, WithDecryption=True).search("Parameters"))
        problem = None if found else "it holds no parameter"
    except (BotoCoreError, ClientError) as error:
        found, problem = [], str(error)
    if problem and not optional:
        raise ConfigError(f"environment: SPRING_CONFIG_IMPORT: {prefix} cannot be imported: {problem}")
    return found
