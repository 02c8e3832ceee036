"""The settings of a folder, under the names that the Java service gave them."""

from pydantic import Field, FilePath, SecretStr

from ...config.entry import Binding
from ...config.section import WebUrl
from ..drop import Line

_NO_EFFECT = "Accepted for older files; it has no effect."


class Config(Binding):
    base_dir: Line = Field(
        alias="baseDir", min_length=1, description="A path, s3://bucket/prefix, or any other fsspec URL."
    )
    create_if_missing: bool = Field(
        False, alias="createIfMissing", description="Make the folder and its parents; never a bucket."
    )
    overwrite: bool = Field(False, description="Replace a file that already has the package's name.")
    timeout_ms: int = Field(60_000, gt=0, le=86_400_000, description="S3: the longest wait for the server.")
    endpoint_url: WebUrl | None = Field(
        None, description="S3: a server other than the one AWS's settings name."
    )
    region: str | None = Field(None, min_length=1, description="S3: the region; AWS_REGION by default.")
    access_key_id: str | None = Field(
        None, min_length=1, description="S3: credentials in place of those of the AWS default chain."
    )
    secret_access_key: SecretStr | None = Field(None, min_length=1, description="S3: that key's secret.")
    ca_file: FilePath | None = Field(
        None, description="S3: PEM certificates to trust in place of the usual ones."
    )
    server_fqdn: str = Field("", description=_NO_EFFECT)
    server_port: str = Field("", description=_NO_EFFECT)
