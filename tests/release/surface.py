"""Describes, as facts, the commands and Python names of whichever version is installed."""

import enum
import importlib
import inspect
import re
from importlib.metadata import distribution
from unittest import mock

import click

from tests.release.programs import call

EVERY = None
ENGINE_NAMES = """
    Adjacency NextHop Route Message Event NeighborUp NeighborDown Restarted NeighborsBack
    CostChanged PrefixesChanged Received RoutesInstalled TimerFired ExactView EpsilonChanged Effect
    Send ChangeRoutes ResetNeighbor SetTimer Alarm Engine LinkStateEngine VectorEngine Destination
"""
ERRORS = "AbortedError ApiError DeniedError InvalidError RefusedError TlsError UnreachableError"

# The names that the release's docs show. For a class, the members that they promise.
DOCUMENTED = {
    "sidestep_api.client": {"Client": EVERY, "AsyncClient": EVERY},
    "sidestep_api.connection": {"Connection": "close __enter__ __exit__"},
    "sidestep_api.errors": dict.fromkeys(ERRORS.split(), ""),
    "sidestep.graph.draft": {
        "Draft": "add_router add_link add_lan announce overload set_protocol area",
        "Member": EVERY,
    },
    "sidestep.graph.formats": {"Match": EVERY},
    "sidestep.graph.loading": {"load_topology": ""},
    "sidestep.graph.parts": {"largest_component": "", "two_core": ""},
    "sidestep.errors": {"SidestepError": ""},
    "sidestep.protocols.catalog": {"Options": EVERY},
    "sidestep.protocols.engine": dict.fromkeys(ENGINE_NAMES.split(), EVERY),
    "sidestep.protocols.pathvector.algebra": {"Algebra": EVERY, "Law": EVERY},
    "sidestep.rollout.drivers": {"LiveDriver": EVERY, "Setting": EVERY},
    "sidestep_lab.mininet": {"SidestepRouter": "", "converge": ""},
    "sidestep_lab.sim.experiment": {"simulate": ""},
    "sidestep_lab.sim.link_model": {"MODELS": "", "generate": ""},
    "sidestep_lab.sim.settings": {"Settings": ""},
    "sidestep_lab.sim.wiring": {"Wiring": ""},
}
HANDED_TO_PLUGINS = {"Draft"}  # Users make none, so the constructor is internal.
CONTEXT_METHODS = {"__enter__", "__exit__", "__aenter__", "__aexit__"}
SERVICES = ("config", "maintenance", "mdva", "ospf", "pathvector", "router", "xl")
SHELL_COMMANDS = ("configure", "connect", "end", "exit", "help", "quit")


def command_facts():
    with mock.patch.object(click.Command, "main", autospec=True) as main:
        call("sidestep", status=None)
    root = main.call_args.args[0]
    yield from _command_facts(click.Context(root, info_name="sidestep", **root.context_settings))
    yield from _options_in_help("sidestepd", call("sidestepd", "--help"))


def shell_facts(socket):
    for name in SHELL_COMMANDS:
        shown = call("sidestep", "--socket", socket, input=f"help {name}\n", status=None)
        if shown.status == 0:
            yield f"{name}: exists"
            yield from _options_in_help(name, shown)


def _options_in_help(subject, shown):
    for option in re.findall(r"^ +(?:-\w, )?(--[\w-]+)", shown.stdout, re.MULTILINE):
        yield f"{subject}: {option}"


def _command_facts(context):
    command = context.command
    subject = " ".join(reversed([each.info_name for each in _lineage(context)]))
    yield f"{subject}: exists"
    position = 0
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            position += 1
            names = [f"argument {position}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        for name in names:
            yield from (f"{subject}: {fact}" for fact in _parameter_facts(name, parameter))
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            child = command.get_command(context, name)
            yield from _command_facts(click.Context(child, context, name))


def _lineage(context):
    while context:
        yield context
        context = context.parent


def _parameter_facts(name, parameter):
    if getattr(parameter, "is_flag", False):
        yield f"{name} is a flag"
    else:
        yield f"{name} takes {'any number' if parameter.nargs < 0 else parameter.nargs}"
    if parameter.multiple:
        yield f"{name} repeats"
    if parameter.required:
        yield f"needs {name}"
    if parameter.envvar:
        yield f"{name} comes from ${parameter.envvar}"
    for choice in getattr(parameter.type, "choices", ()):
        yield f"{name} may be {choice}"


def entry_point_facts():
    for entry in distribution("sidestep").entry_points:
        entry.load()
        yield f"{entry.group}: {entry.name}"


def rpc_facts():
    for name in SERVICES:
        messages = importlib.import_module(f"sidestep_api.v1.{name}_pb2")
        stubs = importlib.import_module(f"sidestep_api.v1.{name}_pb2_grpc")
        file = messages.DESCRIPTOR
        for each in (*file.message_types_by_name, *file.enum_types_by_name):
            if hasattr(messages, each):
                yield f"{messages.__name__}: {each}"
        for service in file.services_by_name.values():
            channel = mock.Mock()
            getattr(stubs, f"{service.name}Stub")(channel)
            for kind, (path, *_), _ in channel.method_calls:
                yield f"{stubs.__name__}.{service.name}Stub: {path} is {kind}"


def python_facts():
    for module_name, names in DOCUMENTED.items():
        module = importlib.import_module(module_name)
        for name, members in names.items():
            if not hasattr(module, name):
                continue
            subject, value = f"{module_name}.{name}", getattr(module, name)
            yield f"{subject}: exists"
            if inspect.isclass(value):
                yield from _class_facts(subject, value, members)
            elif inspect.isfunction(value):
                yield from _signature_facts(subject, value)
            elif isinstance(value, dict):
                yield from (f"{subject}: has {key}" for key in value)


def _class_facts(subject, cls, members):
    if not cls.__module__.startswith("sidestep"):  # It is an alias of a type.
        return
    if issubclass(cls, enum.Enum):
        yield from (f"{subject}: {each.name} is {each.value!r}" for each in cls)
        return
    public = {name for names in DOCUMENTED.values() for name in names}
    for base in cls.__mro__[1:-1]:
        if base.__name__ in public or base.__module__ == "builtins":
            yield f"{subject}: derives from {base.__name__}"
    if not (issubclass(cls, Exception) or cls.__name__ in HANDED_TO_PLUGINS):
        yield from _signature_facts(subject, cls)
    for name in getattr(cls, "__abstractmethods__", ()):
        yield f"{subject}: needs a method {name}"

    annotated = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    present = {*dir(cls), *annotated} - {*dir(tuple)}
    if members is EVERY:
        promised = {name for name in present if name[0] != "_" or name in CONTEXT_METHODS}
    else:
        promised = present & set(members.split())
    for name in promised:
        yield f"{subject}: has {name}"
        if inspect.isfunction(method := getattr(cls, name, None)) and name not in CONTEXT_METHODS:
            yield from _signature_facts(f"{subject}.{name}", method)


def _signature_facts(subject, function):
    yield f"{subject}: can be called"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        name, default = parameter.name, parameter.default
        if parameter.kind is parameter.VAR_POSITIONAL:
            if name != "args":  # That is only what a Protocol's constructor swallows.
                yield f"{subject}: takes any number of arguments from {position}"
        elif parameter.kind is parameter.VAR_KEYWORD:
            if name != "kwargs":
                yield f"{subject}: takes any keywords"
        else:
            yield f"{subject}: takes {name}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{subject}: argument {position} is {name}"
            if default is parameter.empty:
                yield f"{subject}: needs {name}"
            elif isinstance(default, bool | int | float | str):
                yield f"{subject}: {name} is {default!r} by default"
