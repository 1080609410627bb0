"""A script written against a release's commands, flags, exit codes and JSON keeps working."""

import pytest

import release_cases as cases
from light_engine import lightened

pytestmark = pytest.mark.parametrize("release", cases.RELEASES)


@pytest.fixture(scope="module")
@lightened()
def outputs(tmp_path_factory, no_pictures):
    return cases.command_outputs(tmp_path_factory.mktemp("commands"))


def test_every_command_keeps_its_flags(release):
    for name, before in cases.recorded(release, "surface")["flags"].items():
        now = cases.flags(name)
        assert {flag: now.get(flag) for flag in before} == before, f"rarebound {name}"


def test_commands_keep_their_exit_codes(release, outputs):
    recorded = cases.recorded(release, "surface")["commands"]
    before = {line: entry["exit_code"] for line, entry in recorded.items()}
    assert set(before.values()) == {0, 1, 2, 3, 4, 130}
    assert {line: outputs[line][0] for line in before} == before


def test_commands_keep_the_keys_of_their_json(release, outputs):
    lost = {
        line: sorted(set(entry["keys"]) - cases.key_paths(outputs[line][1]))
        for line, entry in cases.recorded(release, "surface")["commands"].items()
    }
    assert {line: keys for line, keys in lost.items() if keys} == {}
