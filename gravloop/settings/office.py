"""The settings of an office, and of the link between it and its crews: `[office]` and `[mqtt]`."""

from __future__ import annotations

from pydantic import Field

from gravloop.settings.table import File, Table


class MqttTable(Table):
    host: str = Field(
        "127.0.0.1",
        min_length=1,
        max_length=253,
        description="The broker; for an embedded one, the address to listen on",
    )
    port: int | None = Field(None, ge=1, le=65535, description="By default 1883, and 8883 with TLS")
    username: str | None = Field(None, description="With the shipped ACL: the crew's `id`, or `office`")
    password_file: File | None = Field(None, description="A file that holds the password")
    password_env: str | None = Field(None, description="Instead: an environment variable that holds it")
    tls: bool | None = Field(
        None,
        description="By default on for port 8883, or if a certificate is named. "
        "The broker's certificate and name are always verified",
    )
    ca_file: File | None = Field(None, description="By default the system's authorities")
    cert_file: File | None = Field(None, description="A client certificate; for an embedded broker, its own")
    key_file: File | None = Field(None, description="That certificate's key")
    keepalive_s: int = Field(30, ge=2, le=3600, description="A dead link is noticed within about twice this")
    send_raw: bool = Field(
        True,
        description="`false` keeps raw bytes and samples off the link, until it is turned on again",
    )
    embedded: bool = Field(False, description="The office is its own broker")
    accounts_file: File | None = Field(
        None,
        description="Lines of `name:password` for the embedded broker, needed beyond loopback",
    )

    @property
    def uses_tls(self) -> bool:
        """Port 8883, or naming a certificate, is enough to ask for it."""
        return bool(self.ca_file or self.cert_file or self.port == 8883) if self.tls is None else self.tls

    @property
    def tcp_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)


class OfficeTable(Table):
    journal: File = Field(description="The SQLite file. It is made if it is missing")
    http: str = Field("127.0.0.1:8080", description="The page's address. Beyond loopback it needs a password")
    stations: File | None = Field(
        None, description="The list that is sent to the crews. It is read again when it changes"
    )
    password_file: File | None = Field(None, description="A file that holds the page's read-only password")
    password_env: str | None = Field(None, description="Instead: an environment variable that holds it")
    editor_password_file: File | None = Field(
        None, description="A file that holds the password with which the page can change the journal"
    )
    editor_password_env: str | None = Field(
        None, description="Instead: an environment variable that holds it"
    )
    cert_file: File | None = Field(None, description="A PEM certificate. With it the page is served over TLS")
    key_file: File | None = Field(None, description="That certificate's key, unless `cert_file` holds it too")
    max_upload_mb: float = Field(50.0, gt=0, le=1000, description="The largest file that the page takes")
