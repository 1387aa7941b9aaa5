"""What worked with a release works with this build. interface.py says how to record a release."""
import pytest

import interface
from harness import SOURCE

RELEASES = {path.stem: interface.from_text(path.read_text())
            for path in sorted((SOURCE / "tests" / "data" / "releases").glob("*.txt"))}
assert RELEASES


@pytest.fixture(scope="module")
def survey(module_bench):
    return interface.Survey(module_bench, drivers={
        word for facts in RELEASES.values() for _, subject, word in facts if subject == "drivers"})


@pytest.mark.parametrize("kind", interface.KINDS)
@pytest.mark.parametrize("release", RELEASES)
def test_nothing_released_has_gone(survey, release, kind):
    released = {fact for fact in RELEASES[release] if fact[0] == kind}
    assert released
    gone = {}
    for _, subject, word in sorted(released - survey.facts):
        gone.setdefault(subject, []).append(word)
    if gone:
        pytest.fail("\n".join(f"{subject}: no longer {' '.join(words)}\n"
                              f"{survey.remarks.get(subject, '')}".strip()
                              for subject, words in gone.items()), pytrace=False)
