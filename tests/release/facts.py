"""A surface is a set of lines, "SUBJECT: FACT". A later version may only add to it.

The exception is a fact that begins with "needs". It is a demand on the user, so a later version
may drop one, but may not add one to a subject that the release had.
"""

from tests.release.programs import RECORDED

# Scripts compare the values of these JSON keys with fixed words.
MATCHED_KEYS = {"action", "format", "law", "outcome", "stage", "state"}


def recorded(name):
    return set((RECORDED / f"{name}.txt").read_text().splitlines())


def broken(promised, found):
    """What a user of the promised surface would trip over."""
    subjects = {fact.partition(": ")[0] for fact in promised}
    gone = [f"gone: {fact}" for fact in promised - found if ": needs " not in fact]
    demanded = [
        f"new: {fact}"
        for fact in found - promised
        if ": needs " in fact and fact.partition(": ")[0] in subjects
    ]
    return sorted(gone + demanded)


def assert_kept(name, found):
    promised = recorded(name)
    assert promised
    problems = broken(promised, set(found))
    assert not problems, "\n".join(problems)


def json_facts(subject, value, path=""):
    """Each key's path, and the type of what it holds."""
    if path:
        yield f"{subject}: {path}"
    match value:
        case dict():
            for key, item in value.items():
                yield from json_facts(subject, item, f"{path}.{key}")
        case list():
            for item in value:
                yield from json_facts(subject, item, f"{path}[]")
        case bool():
            yield f"{subject}: {path} is true or false"
        case int() | float():
            yield f"{subject}: {path} is a number"
        case str() if path.rpartition(".")[2] in MATCHED_KEYS:
            yield f'{subject}: {path} is "{value}"'
        case str():
            yield f"{subject}: {path} is text"


def cut_to(model, value):
    """The value without the keys that the model lacks, since later versions may add some."""
    if isinstance(model, dict) and isinstance(value, dict):
        return {key: cut_to(model[key], item) for key, item in value.items() if key in model}
    if isinstance(model, list) and isinstance(value, list) and len(model) == len(value):
        return list(map(cut_to, model, value))
    return value


def assert_holds(value, model):
    assert cut_to(model, value) == model
