"""What a release offered stays, and nothing becomes public by accident."""

from pathlib import Path

from promises import surface

RELEASED = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()


def test_all_that_was_released_is_still_there():
    assert set(RELEASED) - set(surface.surface()) == set()


def test_each_addition_is_a_deliberate_promise():
    assert set(surface.surface()) - set(RELEASED) == set(), "add these lines to surface.txt"


def test_the_command_reference_is_current():
    found = surface.REFERENCE.read_text(encoding="utf-8")
    assert found == surface.reference(), "run python tests/promises/surface.py"


def test_each_command_has_an_example_of_itself():
    for context in surface.contexts():
        _, _, example = context.command.help.partition("Example")
        assert context.info_name in example, context.command_path
