"""What shapes a lab: the options of `lab up` and `demo`."""

from collections.abc import Mapping, Sequence

import click

from sidestep.config.settings import SettingError
from sidestep.errors import InputError
from sidestep.graph.topology import Topology
from sidestep.speakers.pathvector.policy_file import read_policy_file
from sidestep.speakers.pathvector.settings import PathVector, build_policies
from sidestep_cli.options import Decorator, Real, combined
from sidestep_cli.output import notice
from sidestep_lab.blueprint import NATIVE_PROTOCOLS, PROTOCOLS, Blueprint, OspfLab, draw_up


def network_options(install_delay: int) -> Decorator:
    """The options that shape a lab's routers."""
    return combined(
        click.option(
            "--epsilon",
            type=Real(0, 100),
            default=0.0,
            metavar="E",
            help="Let paths be up to 1 + E times the shortest, for fewer updates.",
        ),
        click.option(
            "--install-delay",
            type=click.IntRange(0, 5000),
            default=install_delay,
            show_default=True,
            metavar="MS",
            help="Give each router a fixed delay of up to this before routes reach its kernel.",
        ),
        click.option("--seed", default=1, show_default=True, help="Chooses the install delays."),
    )


def _daemons(topology: Topology, choices: Sequence[str], default: str) -> dict[str, str]:
    """What each router runs. A choice for one router overrides a choice for all."""
    daemons = dict.fromkeys(topology.routers, default)
    for choice in sorted(choices, key=lambda choice: "=" in choice):
        router, _, daemon = choice.rpartition("=")
        if daemon not in PROTOCOLS:
            raise InputError(f'--daemon: no daemon "{daemon}"; there are {", ".join(PROTOCOLS)}')
        if router:
            topology.require_router(router)
            daemons[router] = daemon
        else:
            daemons = dict.fromkeys(topology.routers, daemon)
    return daemons


def chosen_blueprint(
    topology: Topology,
    choices: Sequence[str],
    protocol: str | None,
    stock_timers: bool,
    epsilon: float,
    install_delay: int,
    seed: int,
    xl: Mapping[str, bool],
    max_stretch: float | None,
    policy: str | None,
    ospf: OspfLab,
) -> Blueprint:
    """Draw a lab up from the options of `lab up`, and refuse those that would do nothing."""
    daemons = _daemons(topology, choices, default="frr" if protocol == "isis" else "sidestep")
    protocol = protocol or ("xl" if set(daemons.values()) == {"sidestep"} else "ospf")
    if "sidestep" not in daemons.values() and (epsilon or install_delay or xl or ospf.suppress):
        raise InputError(
            "--epsilon, --xl, --suppress and --install-delay are for Sidestep's routers"
        )
    if protocol == "ospf" and epsilon and not ospf.suppress:
        raise InputError("under OSPF, --epsilon needs --suppress")
    for listener in ospf.listeners:
        topology.require_router(listener)
    for option, given, needed in (
        ("--epsilon", epsilon and not ospf.suppress, "xl"),
        ("--authentication", ospf.algorithm, "ospf"),
        ("--suppress", ospf.suppress, "ospf"),
        ("--unnumbered", ospf.unnumbered, "ospf"),
        ("--listen-only", ospf.listeners, "ospf"),
        ("--xl", xl, "xl"),
        ("--max-stretch", max_stretch, "mdva"),
        ("--policy", policy is not None, "pathvector"),
    ):
        if given and protocol != needed:
            raise InputError(f"{option} is for --protocol {needed}, and this lab runs {protocol}")
    if xl.get("adaptive") and not epsilon:
        raise InputError(
            "--xl adaptive needs an epsilon to use while links flap; add --epsilon 0.5"
        )
    if protocol in NATIVE_PROTOCOLS and stock_timers:
        raise InputError("--stock-timers is for OSPF and IS-IS")
    if protocol not in NATIVE_PROTOCOLS and topology.announcements:
        notice("The topology's prefixes are left out; routers announce only their own addresses.")
    if protocol != "ospf" and any(link.lan for link in topology.links):
        notice(f"Under {protocol}, a lab's LAN becomes a link for each pair of its routers.")
    if topology.overloaded:
        notice("The overload bit is ignored in a lab.")
    return draw_up(
        topology,
        epsilon,
        install_delay / 1000,
        seed,
        protocol=protocol,
        daemons=daemons,
        stock_timers=stock_timers,
        xl=xl,
        settings={"mdva.max_stretch": max_stretch} if max_stretch else None,
        policies=None if policy is None else _policies(policy, topology),
        ospf=ospf,
    )


def _policies(path: str, topology: Topology) -> dict[str, PathVector]:
    """Refuse here what each daemon would refuse."""
    file = read_policy_file(path, notice)
    file.require_fits(topology, path)
    policies = {router: file.settings_for(router) for router in topology.routers}
    for router, settings in policies.items():
        try:
            build_policies(settings)
        except SettingError as error:
            raise InputError(f"{path}: at {router}, {error}") from None
    return policies
