"""How each protocol adds its own settings and checks to those that all have."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import msgspec

from sidestep.config.schema import Config, InterfaceSettings
from sidestep.config.settings import SettingError
from sidestep.config.tree import KEYS, Setting, Tree, changed, lookup
from sidestep.protocols.prefix import Prefix

Table = TypeVar("Table", bound=msgspec.Struct)
_FIXED: tuple[Setting, ...] = (
    ("version",),
    ("name",),
    ("protocol",),
    ("state_directory",),
    ("api",),
    ("metrics",),
    ("kernel", "protocol"),
    ("limits",),
    KEYS,
)


class ProtocolSettings(Generic[Table]):
    """Each check raises SettingError."""

    name: ClassVar[str]  # the value of `protocol`, and the name of its tables
    table: type[Table]
    interface_table: ClassVar[type[msgspec.Struct] | None] = None
    fixed: ClassVar[tuple[str, ...]] = ()  # the settings of its table that need a restart

    def of(self, config: Config) -> Table:
        table: Table = getattr(config, self.name)
        return table

    def check_tree(self, tree: Tree) -> None:
        """Under any protocol, before types are checked."""

    def check(self, config: Config, keys: tuple[bytes, ...]) -> None:
        """When it is the protocol that runs."""

    def check_unused(self, config: Config) -> None:
        """When it is not. Settings that are ignored in silence would mislead."""
        tables = [self.of(config)]
        if self.interface_table:
            tables += (getattr(each, self.name) for each in config.interfaces.values())
        if any(table != type(table)() for table in tables):
            raise SettingError((self.name,), f'has no effect without protocol = "{self.name}"')

    def check_change(self, old: "Checked", new: "Checked") -> None:
        """Before a commit. It may also raise SidestepError, for what needs a restart."""


class Schema:
    """Every setting that there is. The first protocol is the default."""

    def __init__(self, protocols: Sequence[ProtocolSettings[Any]]) -> None:
        self.protocols = {each.name: each for each in protocols}
        # These always come from the file, and no commit holds them. All but keys need a restart.
        self.fixed = _FIXED + tuple((each.name, key) for each in protocols for key in each.fixed)
        interface = _extended(
            InterfaceSettings,
            [_table(each.name, each.interface_table) for each in protocols if each.interface_table],
        )
        names: Any = Literal.__getitem__(tuple(self.protocols))
        self.config = _extended(
            Config,
            [
                ("protocol", names, protocols[0].name),
                ("interfaces", dict[str, interface], {}),  # type: ignore[valid-type]
                *(_table(each.name, each.table) for each in protocols),
            ],
        )

    def changeable(self, tree: Tree) -> Tree:
        """The settings that a commit holds."""
        return changed(tree, ((setting, None) for setting in self.fixed))

    def with_fixed(self, settings: Tree, file: Tree) -> Tree:
        """The whole configuration: a commit's settings, and the rest from the file."""
        whole = changed(settings, ((setting, lookup(file, setting)) for setting in self.fixed))
        return {key: whole[key] for key in (*file, *whole) if key in whole}

    def digest(self, file: Tree) -> str:
        """Comments, order and the settings that no commit holds make no difference."""
        text = json.dumps(self.changeable(file), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


class Checked(NamedTuple):
    """A configuration that is ready to be run."""

    schema: Schema
    tree: Tree
    config: Config
    keys: tuple[bytes, ...]
    prefixes: dict[Prefix, int]

    def __repr__(self) -> str:
        return f"<configuration of {self.config.name}>"


def _table(name: str, kind: type[msgspec.Struct]) -> tuple[str, Any, Any]:
    return name, kind, msgspec.field(default_factory=kind)


def _extended(base: type[Table], fields: list[tuple[str, Any, Any]]) -> type[Table]:
    extended: Any = msgspec.defstruct(base.__name__, fields, bases=(base,), frozen=True)
    return extended  # type: ignore[no-any-return]
