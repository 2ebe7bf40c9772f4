"""Reads the daemon's configuration file, and checks a configuration as a whole."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sidestep.config.filters import is_pattern, parse_range, parse_routable
from sidestep.config.keys import read_keys
from sidestep.config.listeners import check_listeners, read_tls
from sidestep.config.ospf import Ospf, OspfInterface, check_ospf, refuse_unsupported
from sidestep.config.policy import PathVector, build_policies
from sidestep.config.schema import Config
from sidestep.config.settings import SettingError, convert, read_settings
from sidestep.config.tree import Tree
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.prefix import Prefix

LOCAL_TABLE = 255


class Checked(NamedTuple):
    """A configuration that is ready to be run."""

    tree: Tree
    config: Config
    keys: tuple[bytes, ...]
    prefixes: dict[Prefix, int]

    def __repr__(self) -> str:
        return f"<configuration of {self.config.name}>"


def load_file(path: str, notify: Callable[[str], None]) -> Checked:
    found = []
    folder = Path(path).absolute().parent

    def check_file(tree: Tree) -> None:
        found.append(check(tree, folder))
        read_tls(found[0].config.api, folder)

    read_settings(path, Tree, check_file, notify)
    return found[0]


def check(tree: Tree, folder: Path) -> Checked:
    """Raises SettingError. `folder` is that of the file."""
    refuse_unsupported(tree)
    config: Config = convert(tree, Config, ())
    if len(config.name.encode()) > MAX_NAME_BYTES or not config.name.isprintable():
        raise SettingError(("name",), f"must be printable, and at most {MAX_NAME_BYTES} bytes")
    for name in config.interfaces:
        longest = 64 if is_pattern(name) else 15
        if not re.fullmatch(r"[^\s/:\0]+", name) or len(name.encode()) > longest:
            raise SettingError(("interfaces", name), "Linux allows no such interface name")
    authentication = config.authentication
    if bool(authentication.keys or authentication.key_files) == authentication.disabled:
        cause = "give either keys or key_files or, to run without a key, disabled = true"
        raise SettingError(("authentication",), cause)
    if config.timers.hold < 2 * config.timers.hello:
        raise SettingError(("timers", "hold"), "must be at least twice timers.hello")
    if config.kernel.table == LOCAL_TABLE:
        raise SettingError(("kernel", "table"), "that is the kernel's table of local addresses")
    check_listeners(config.api, config.metrics)
    if "\0" in config.state_directory:
        raise SettingError(("state_directory",), "must be a path")
    keys = read_keys(authentication, folder)
    _check_protocol(config, keys)
    _check_redistribution(config)
    return Checked(tree, config, keys, _prefixes(config))


def _check_protocol(config: Config, keys: tuple[bytes, ...]) -> None:
    if config.protocol == "ospf":
        check_ospf(config, keys)
    elif config.ospf != Ospf() or any(
        k.ospf != OspfInterface() for k in config.interfaces.values()
    ):
        raise SettingError(("ospf",), 'has no effect without protocol = "ospf"')
    if 0 < config.xl.flush_interval < 1:
        raise SettingError(("xl", "flush_interval"), "must be at least 1 second, or 0 for never")
    if config.protocol == "pathvector":
        build_policies(config.pathvector)
    elif config.pathvector != PathVector():
        # A policy that is silently ignored would let through what it was meant to keep out.
        raise SettingError(("pathvector",), 'has no effect without protocol = "pathvector"')


def _check_redistribution(config: Config) -> None:
    for source in ("connected", "static"):
        rule = getattr(config.redistribute, source)
        if rule.deny and not rule.allow:
            cause = 'nothing is allowed; for all but those denied, allow "0.0.0.0/0" and "::/0"'
            raise SettingError(("redistribute", source), cause)
        for action in ("allow", "deny"):
            try:
                list(map(parse_range, getattr(rule, action)))
            except ValueError as error:
                raise SettingError(("redistribute", source, action), str(error)) from None


def _prefixes(config: Config) -> dict[Prefix, int]:
    prefixes = {}
    for text, cost in config.prefixes.items():
        try:
            prefixes[parse_routable(text)] = cost
        except ValueError as error:
            raise SettingError(("prefixes", text), str(error)) from None
    return prefixes
