"""Reads the daemon's configuration file, and checks a configuration as a whole."""

import re
from collections.abc import Callable
from pathlib import Path

from sidestep.config.filters import is_pattern, parse_range, parse_routable
from sidestep.config.keys import read_keys
from sidestep.config.listeners import check_listeners, read_tls
from sidestep.config.protocols import Checked, Schema
from sidestep.config.schema import Config
from sidestep.config.settings import SettingError, convert, read_settings
from sidestep.config.tree import Tree
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.prefix import Prefix

LOCAL_TABLE = 255


def load_file(schema: Schema, path: str, notify: Callable[[str], None]) -> Checked:
    found = []
    folder = Path(path).absolute().parent

    def check_file(tree: Tree) -> None:
        found.append(check(schema, tree, folder))
        read_tls(found[0].config.api, folder)

    read_settings(path, Tree, check_file, notify)
    return found[0]


def check(schema: Schema, tree: Tree, folder: Path) -> Checked:
    """Raises SettingError. `folder` is that of the file."""
    for protocol in schema.protocols.values():
        protocol.check_tree(tree)
    config: Config = convert(tree, schema.config, ())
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
    for protocol in schema.protocols.values():
        if protocol.name == config.protocol:
            protocol.check(config, keys)
        else:
            protocol.check_unused(config)
    _check_redistribution(config)
    return Checked(schema, tree, config, keys, _prefixes(config))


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
