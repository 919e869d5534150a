"""What a program can rely on, as sorted lines. `python interface.py` prints them for a release."""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import pyarrow.feather
import pydantic
import typer

import raymd
from raymd.cli.main import app

GRID = {"size": [4, 2], "divisions": [4, 2]}
WALL, TIP = [{"box": [[0, 0], [0, 2]]}], [{"at": [4, 1], "force": [0, -1]}]
# Of the other classes only the constructor and its class methods are public.
WITH_PUBLIC_MEMBERS = ("Geometry", "Progress", "Result", "Verification")


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"python {name} takes argument {place} as {parameter.name}"
        yield f"python {name} takes {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"python {name} takes {parameter.name} = {parameter.default!r}"


def required(name, function):
    wanted = inspect.signature(function).parameters.values()
    names = [p.name for p in wanted if p.default is p.empty and "VAR" not in p.kind.name]
    return f"python {name} requires only {names}"


def python_names():
    for name in [*raymd.__all__, "RayMD"]:
        item = getattr(raymd, name)
        yield f"python {name}"
        callables = {} if name.endswith("Error") or name == "RayMD" else {name: item}
        if inspect.isclass(item) and name != "RayMD":
            for base in item.__mro__[1:]:
                if base.__name__ in raymd.__all__ or base.__module__ == "builtins":
                    yield f"python {name} is a {base.__name__}"
            for member, value in vars(item).items():
                listed = name in WITH_PUBLIC_MEMBERS and not member.startswith("_")
                if listed or member == "save" or isinstance(value, classmethod):
                    yield f"python {name}.{member}"
                    if callable(getattr(item, member)) and not member.startswith("_"):
                        callables[f"{name}.{member}"] = getattr(item, member)
        for label, function in callables.items():
            yield from arguments(label, function)
            if label not in ("Progress", "Result", "Verification"):  # raymd makes these
                yield required(label, function)


def flags(name, command):
    yield f"command {name}"
    positional = [p.name for p in command.params if not p.opts[0].startswith("-")]
    yield f"command {name} takes {positional}"
    yield f"command {name} requires only {sorted(p.opts[0] for p in command.params if p.required)}"
    for option in command.params:
        if option.opts[0].startswith("-"):
            form = "a switch" if option.is_flag else f"a value, by default {option.default!r}"
            yield from (f"command {name} {flag}: {form}" for flag in option.opts)
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def file_keys(prefix, section):
    for key, field in section.model_fields.items():
        yield f"key {prefix}{key}"
        inner = [field.annotation, *getattr(field.annotation, "__args__", ())]
        tables = [k for k in inner if inspect.isclass(k) and issubclass(k, pydantic.BaseModel)]
        if tables:
            yield from file_keys(f"{prefix}{key}.", tables[0])
        elif not field.is_required():
            yield f"key {prefix}{key} = {field.default!r}"


def stored_keys(folder):
    bowl = raymd.Problem(raymd.Quadratics([[1.0]], [1.0]), domain=raymd.Ball(2), names=["a"])
    runs = {
        "truss": (raymd.Truss(GRID, WALL, TIP), {}),
        "compliance": (raymd.Truss(GRID, WALL, TIP, objective="compliance", volume=1), {}),
        "program": (bowl, {}),
        "unbounded": (raymd.Problem(raymd.Linear([1.0])), {}),
        "adaptive": (bowl, {"method": "adaptive", "eps": 0.2}),
        "restart": (bowl, {"method": "restart", "eps": 0.2}),
    }
    for name, (problem, options) in runs.items():
        raymd.solve(problem, out=folder / name, **options)
        for path in (folder / name).rglob("[!.]*.*"):
            place, keys = f"{name} run: {path.relative_to(folder / name)}", []
            if path.suffix == ".json":
                keys = list(json.loads(path.read_text()))
            elif path.suffix == ".arrow" and path.stem != "state":
                keys = pyarrow.feather.read_table(path).column_names
            yield from (place, *(f"{place} has {key}" for key in keys))


def interface(folder):
    return sorted(
        {
            *python_names(),
            *flags("raymd", typer.main.get_command(app)),
            *file_keys("", type(raymd.Truss(GRID, WALL, TIP).spec)),
            *stored_keys(folder),
        }
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.stdout.writelines(f"{line}\n" for line in interface(Path(scratch)))
