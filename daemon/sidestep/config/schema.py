"""The settings that a router has under any protocol. docs/configuration.md describes each."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from sidestep.config.listeners import Api, Metrics
from sidestep.graph.topology import MAX_METRIC

Metric = Annotated[int, Meta(ge=1, le=MAX_METRIC)]
Cost = Annotated[int, Meta(ge=0, le=MAX_METRIC)]
Seconds = Annotated[float, Meta(ge=0.01, le=3600)]
Positive32 = Annotated[int, Meta(ge=1, le=2**32 - 1)]
Text = Annotated[str, Meta(min_length=1)]


class InterfaceSettings(Struct, frozen=True):
    metric: Metric = 10
    passive: bool = False  # Announce its prefixes, but do not peer on it.


class Authentication(Struct, frozen=True):
    keys: tuple[Text, ...] = ()
    key_files: tuple[Text, ...] = ()
    disabled: bool = False


class Redistribution(Struct, frozen=True):
    allow: tuple[Text, ...] = ()
    deny: tuple[Text, ...] = ()
    cost: Cost = 0


class Redistribute(Struct, frozen=True):
    connected: Redistribution = field(default_factory=Redistribution)
    static: Redistribution = field(default_factory=Redistribution)


class Timers(Struct, frozen=True):
    hello: Seconds = 1.0
    hold: Seconds = 4.0
    confirm: Seconds = 30.0
    reply: Annotated[float, Meta(ge=1, le=3600)] = 15.0
    forget: Annotated[float, Meta(ge=1, le=10**8)] = 3600.0


class Limits(Struct, frozen=True):
    prefixes: Annotated[int, Meta(ge=1, le=10**7)] = 1_000_000
    routers: Annotated[int, Meta(ge=2, le=100_000)] = 10_000
    neighbors: Annotated[int, Meta(ge=1, le=10_000)] = 1_000
    messages: Annotated[int, Meta(ge=10, le=10**6)] = 5_000  # a second, from one neighbor


class Kernel(Struct, frozen=True):
    table: Positive32 = 254
    # Connected and static routes have less by default, and so win. Backups take the next one.
    metric: Annotated[int, Meta(ge=1, le=2**32 - 2)] = 2048
    backups: bool = True
    protocol: Annotated[int, Meta(ge=5, le=255)] = 213


class Log(Struct, frozen=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class Config(Struct, frozen=True):
    """`Schema` adds a table for each protocol, here and in each interface."""

    name: Text
    version: Literal[1] = 1
    protocol: str = ""
    state_directory: Text = "/var/lib/sidestep"
    interfaces: dict[str, InterfaceSettings] = {}
    prefixes: dict[str, Cost] = {}
    redistribute: Redistribute = field(default_factory=Redistribute)
    authentication: Authentication = field(default_factory=Authentication)
    timers: Timers = field(default_factory=Timers)
    kernel: Kernel = field(default_factory=Kernel)
    limits: Limits = field(default_factory=Limits)
    api: Api = field(default_factory=Api)
    metrics: Metrics = field(default_factory=Metrics)
    log: Log = field(default_factory=Log)
