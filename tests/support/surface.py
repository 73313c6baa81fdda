"""Prints all that a user's program may rely on, a line each. It runs on the release's code too."""

import dataclasses
import importlib
import inspect
from importlib.metadata import entry_points

import msgspec
import typer

import upright
from upright.analysis.columns import FILES
from upright.features.table import LABELS
from upright.settings import Settings
from upright.study.plan import Plan
from upright_edge.emulator import Behaviour, Fault


def commands(path, command):
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        names = (
            [f"argument {arguments.index(parameter)}"]
            if is_argument
            else parameter.opts + parameter.secondary_opts
        )
        offered = parameter.shell_complete(typer.Context(command), "")
        choices = [each.value for each in offered if each.type == "plain"]
        for name in names:
            yield f"command {path} {name}" + " (switch)" * getattr(parameter, "is_flag", False)
            yield from (f"command {path} {name} = {choice}" for choice in choices)
            if not parameter.required:
                yield f"command {path} without {name}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(f"{path} {name}", subcommand)


def settings(path, kind):
    if isinstance(kind, msgspec.inspect.StructType):
        for field in kind.fields:
            yield f"{path}.{field.name}"
            yield from settings(f"{path}.{field.name}", field.type)
    yield from (f"{path} = {value}" for value in getattr(kind, "values", ()))
    for inner in (*getattr(kind, "types", ()), getattr(kind, "type", None), getattr(kind, "item_type", None)):
        if inner:
            yield from settings(path, inner)


def names(module_name):
    module = importlib.import_module(module_name)
    for name in module.__all__:
        value, path = getattr(module, name), f"name {module_name}.{name}"
        yield path
        if dataclasses.is_dataclass(value):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(value))
        elif inspect.isfunction(value) or hasattr(value, "__struct_fields__"):
            for at, parameter in enumerate(inspect.signature(value).parameters.values()):
                place = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {at}"
                yield f"{path}({parameter.name}){place}"
                if parameter.default is not parameter.empty:
                    yield f"{path} without {parameter.name}"


def surface():
    for entry in entry_points(group="console_scripts"):
        if entry.module.startswith("upright."):
            yield f"program {entry.name}"
    for entry in entry_points(group="upright.commands"):
        yield from commands(entry.name, typer.main.get_command(entry.load()))
    yield from (f"emulator switch {name}" for name in Behaviour.__struct_fields__)
    yield from (f"emulator fault {fault.value}" for fault in Fault)
    yield from settings("setting config", msgspec.inspect.type_info(Settings))
    yield from settings("setting study", msgspec.inspect.type_info(Plan))
    yield from (f"column {file} {column.name}" for file, columns in FILES.items() for column in columns)
    yield from (f"column features {name}" for name in LABELS.names)
    for module_name in (upright.__name__, "upright.acom", "upright.compat"):
        yield from names(module_name)


if __name__ == "__main__":
    print(*sorted(set(surface())), sep="\n")
