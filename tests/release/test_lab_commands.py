from tests.release import tour
from tests.release.facts import assert_kept
from tests.support import require_namespaces


def test_lab_commands_and_the_demo_keep_their_json_keys():
    require_namespaces()
    assert_kept("json-lab", tour.lab_facts())
