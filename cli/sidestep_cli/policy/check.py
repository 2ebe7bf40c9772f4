"""`sidestep policy check`: the laws of an algebra, and the properties of each policy."""

import click

from sidestep.config.tree import Setting
from sidestep.errors import SidestepError, listing
from sidestep.graph.documents import quoted
from sidestep.protocols.pathvector.algebra import Law
from sidestep.protocols.pathvector.laws import Basis, Checker, Finding
from sidestep.protocols.pathvector.policies import load_algebra
from sidestep_cli.output import counted, json_option, print_json, say
from sidestep_cli.policy.files import plugin_errors, read_policies


@click.command()
@click.argument("file")
@json_option
def check(file: str, as_json: bool) -> None:
    """Check that the policies make routes converge.

    It tests the algebra's laws, and whether each policy is increasing and distributive.
    FILE is a policy file, a daemon's configuration, or -.
    """
    name, places = read_policies(file)
    with plugin_errors(name):
        checker = Checker(load_algebra(name))
        laws = checker.check_algebra()
        policies = {text: checker.check_policy(text) for text in places}
    of_policies = [(text, each) for text, findings in policies.items() for each in findings]
    required = laws + [each for _, each in of_policies if each.law is not Law.DISTRIBUTIVE]
    safe = all(each.holds for each in required)
    proved = all(each.proved for each in required)
    distributive = all(each.holds for _, each in of_policies if each.law is Law.DISTRIBUTIVE)

    if as_json:
        listed = [
            {"policy": text, "settings": places[text], "laws": list(map(_as_json, findings))}
            for text, findings in policies.items()
        ]
        verdict = {"safe": safe, "proved": proved, "distributive": distributive}
        print_json({"algebra": name, **verdict, "laws": [*map(_as_json, laws)], "policies": listed})
    else:
        _print_findings(f"Algebra {name}", laws)
        for text, findings in policies.items():
            _print_findings(f"Policy {quoted(text)}, at {_places(places[text])}", findings)
        if safe:
            basis = "Proved" if proved else "Partly sampled, and so not proved"
            say(f"{basis}: the laws hold and every policy is increasing, so routes converge.")
        if safe and not distributive:
            say("Not distributive: a router gets its best offer, which may not be its best path.")
    if not safe:
        faults = [f'the law "{each.law}" fails' for each in laws if not each.holds]
        for text, each in of_policies:
            if not each.holds and each.law is not Law.DISTRIBUTIVE:
                how = "is not increasing" if each.law is Law.INCREASING else f'breaks "{each.law}"'
                faults.append(f"{quoted(text)} {how}")
        raise SidestepError(f"routes might never converge: {listing(faults, 3)}")


def _places(settings: list[Setting]) -> str:
    return listing([".".join(each) for each in settings], 3)


def _as_json(finding: Finding) -> dict[str, object]:
    return {**finding._asdict(), "holds": finding.holds, "proved": finding.proved}


def _print_findings(heading: str, findings: list[Finding]) -> None:
    say(heading)
    for each in findings:
        cases = counted(each.cases, "case")
        match each.basis:
            case Basis.EXHAUSTIVE:
                result = f"proved   exhaustively, in {cases}"
            case Basis.ARGUMENT:
                result = f"proved   by the algebra's own argument: {each.detail}"
            case Basis.SAMPLE:
                result = f"sampled  no counterexample in {cases}"
            case Basis.COUNTEREXAMPLE:
                result = f"{'no' if each.law is Law.DISTRIBUTIVE else 'FAILS':8} {each.detail}"
        say(f"  {each.law:14} {result}")
    say()
