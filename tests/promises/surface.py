"""Describes the public interface as it is now. As a script, it writes docs/commands.md."""

import dataclasses
import inspect
from pathlib import Path

import click

import pqparsers
import pqsurvey
from pqsurvey.cli.main import main

REFERENCE = Path(__file__).parents[2] / "docs" / "commands.md"
_INTRODUCTION = """\
# Commands

This page is generated from `--help`. Results go to standard output, and progress, assumptions
and warnings to standard error. `--format json` gives one array of flat objects. See also the
[exit statuses](scheduling.md#exit-status).
"""


def contexts(command=main, parent=None):
    context = click.Context(
        command,
        parent,
        command.name if parent else "pqsurvey",
        terminal_width=96,
        **command.context_settings,
    )
    yield context
    for _, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from contexts(subcommand, context)


def reference():
    sections = [f"## {one.command_path}\n\n```text\n{one.get_help()}\n```\n" for one in contexts()]
    return "\n".join([_INTRODUCTION, *sections])


def surface():
    """One line for each thing that a program can rely on, so that an addition changes no line."""
    return [*_command_lines(), *_python_lines()]


def _command_lines():
    for context in contexts():
        yield context.command_path
        for place, one in enumerate(context.command.params, start=1):
            is_option = isinstance(one, click.Option)
            facts = ["required"] * one.required + ["repeats"] * (one.multiple or one.nargs == -1)
            facts += ["flag"] * (is_option and one.is_flag)
            if is_option and not one.is_flag and isinstance(one.default, str | int | float):
                facts.append(f"default {one.default}")
            for name in one.opts if is_option else [f"argument {place}"]:
                yield ", ".join([f"{context.command_path} {name}", *facts])
                for choice in getattr(one.type, "choices", ()):
                    yield f"{context.command_path} {name} {choice}"


def _python_lines():
    for package in (pqparsers, pqsurvey):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if dataclasses.is_dataclass(thing):
                yield from (f"{path}.{field.name}" for field in dataclasses.fields(thing))
            elif inspect.isclass(thing) and issubclass(thing, Exception):
                yield f"{path}, an exception"
            else:
                yield from _signature_lines(path, thing)
                for method in (name for name in vars(thing) if not name.startswith("_")):
                    yield from _signature_lines(f"{path}.{method}", getattr(thing, method))


def _signature_lines(path, function):
    yield f"{path}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, one in enumerate(parameters, start=1):
        position = f", place {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else ""
        yield f"{path}({one.replace(annotation=one.empty)}){position}"


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8", newline="\n")
