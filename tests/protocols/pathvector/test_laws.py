"""The checker against brute force, and the algebras' own arguments against random weights."""

from itertools import combinations, product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.protocols.pathvector.algebra import Algebra, Law
from sidestep.protocols.pathvector.laws import Basis, Checker
from sidestep.protocols.pathvector.policies import PolicyError, compile_policy, load_algebra
from sidestep_plugins.algebras.levels import Levels
from sidestep_plugins.algebras.numbers import LARGEST
from sidestep_plugins.algebras.shortest import Shortest
from tests.protocols.pathvector.scenarios import ALGEBRAS

seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)
WEIGHTS = range(5)


class Tabled(Algebra):
    """Any choice and any policy on five weights."""

    trivial, invalid, exhaustive = 0, 4, True

    def __init__(self, table):
        self.table = table

    def choose(self, a, b):
        return self.table[a, b]

    def policy(self, text):
        return lambda weight: int(text[weight])

    def parse(self, text):
        return int(text)

    def weights(self):
        return WEIGHTS


def findings(algebra, policy):
    checker = Checker(algebra)
    return {each.law: each for each in (*checker.check_algebra(), *checker.check_policy(policy))}


def brute_force(t, f):
    pairs, triples = list(product(WEIGHTS, repeat=2)), product(WEIGHTS, repeat=3)
    return {
        Law.ASSOCIATIVE: all(t[t[a, b], c] == t[a, t[b, c]] for a, b, c in triples),
        Law.COMMUTATIVE: all(t[a, b] == t[b, a] for a, b in pairs),
        Law.SELECTIVE: all(t[a, b] in (a, b) for a, b in pairs),
        Law.TRIVIAL_WINS: all(t[a, 0] == t[0, a] == 0 for a in WEIGHTS),
        Law.INVALID_LOSES: all(t[a, 4] == t[4, a] == a for a in WEIGHTS),
        Law.INVALID_STAYS: f[4] == 4,
        Law.INCREASING: all(t[a, f[a]] == a for a in WEIGHTS),
        Law.DISTRIBUTIVE: all(f[t[a, b]] == t[f[a], f[b]] for a, b in pairs),
    }


def test_every_proof_and_every_counterexample_agrees_with_brute_force():
    seen = set()
    for seed in range(500):
        random = Random(seed)
        table = {(a, b): min(a, b) for a, b in product(WEIGHTS, repeat=2)}
        for a, b in random.sample(list(combinations(WEIGHTS, 2)), random.randrange(3)):
            table[a, b] = table[b, a] = b
        if random.random() < 0.3:
            table[random.choice(list(table))] = random.choice(WEIGHTS)
        policy = random.choices(WEIGHTS, k=5)
        policy = sorted(policy) if seed % 2 else policy
        found = findings(Tabled(table), "".join(map(str, policy)))
        for law, holds in brute_force(table, policy).items():
            if found[law].basis is not Basis.SAMPLE:
                assert found[law].holds == holds, (seed, law)
                seen.add((law, holds))
    assert len(seen) == 16


def test_nothing_is_called_proved_without_a_proof():
    class Silent(Shortest):
        def arguments(self):
            return {}

    class Incomplete(Levels):
        def weights(self):
            return [0, 1, self.invalid]

    class Metered(Levels):
        def policy(self, text):
            return lambda level: level

    assert findings(Silent(), "add 1")[Law.ASSOCIATIVE].basis is Basis.SAMPLE
    assert findings(Incomplete(), "<1, 1>")[Law.INCREASING].basis is Basis.EXHAUSTIVE
    assert findings(Incomplete(), "<7, 7>")[Law.INCREASING].basis is Basis.SAMPLE
    assert Checker(Metered()).check_increasing("metric").basis is Basis.SAMPLE


def test_a_counterexample_or_an_exception_overrules_an_argument():
    class Wrong(Shortest):
        def policy(self, text):
            return lambda weight: max(weight - 1, 0) if text == "1000" else weight

        def parse(self, text):
            raise KeyError(text)

    found = findings(Wrong(), "metric")
    assert found[Law.INCREASING].detail == "at metric 1000, 1 becomes 0, which is better"
    assert found[Law.READS_BACK].detail == "it raised KeyError: '0'"


numbers = st.integers(0, 9) | st.integers(0, LARGEST) | st.sampled_from([LARGEST, "inf"])


@pytest.mark.parametrize(
    ("name", "weight", "policy"),
    [
        ("shortest", "{}", "add {}"),
        ("widest", "{}", "capacity {}"),
        ("shortest-widest", "({}, {})", "capacity {} add {}"),
    ],
)
@seeded
@given(st.lists(st.tuples(numbers, numbers), min_size=4, max_size=4))
def test_the_built_in_arguments_hold_beyond_the_samples(name, weight, policy, values):
    algebra = load_algebra(name)
    choose, f = algebra.choose, algebra.policy(policy.format(*values[0]))
    a, b, c = (algebra.parse(weight.format(*each)) for each in values[1:])
    assert choose(choose(a, b), c) == choose(a, choose(c, b)) in (a, b, c)
    assert choose(algebra.invalid, a) == a == choose(f(a), a)
    assert choose(a, algebra.trivial) == algebra.trivial
    assert algebra.parse(algebra.format(f(a))) == f(a)
    if Law.DISTRIBUTIVE in algebra.arguments():
        assert f(choose(a, b)) == choose(f(a), f(b))


words = ["add ", "accept ", "capacity ", "metric", "all", "inf", "peer", "9" * 19, *"<>(),- 017²٣"]


@settings(seeded, max_examples=300)
@given(st.lists(st.sampled_from(words), max_size=7).map("".join) | st.text(max_size=8))
def test_any_text_is_understood_or_refused_with_a_reason(text):
    for algebra in map(load_algebra, ALGEBRAS):
        try:
            weight = compile_policy(algebra, text, 7)(algebra.trivial)
            assert algebra.parse(algebra.format(weight)) == weight
        except PolicyError as error:
            cause = str(error)
            assert "is not a policy" in cause
        try:
            weight = algebra.parse(text)
        except ValueError:
            continue
        assert algebra.parse(algebra.format(weight)) == weight
