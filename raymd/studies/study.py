"""What a study consists of, and its stored form."""

import json
import math
import pathlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pyarrow as pa

from raymd.building.settings import Settings
from raymd.core import limits
from raymd.core.options import Options
from raymd.errors import InputError, suggestion
from raymd.problems.problem import Problem
from raymd.runs.loading import load_problem
from raymd.store.folder import FORMAT_VERSION, Folder, Location
from raymd.studies.keys import checked_path, with_value
from raymd.truss.file import named_files, path_in, stored_table
from raymd.truss.problem import Truss
from raymd.truss.statement.shape import DRAWING_KEYS, shape_table
from raymd.truss.statement.spec import validated

_MANIFEST, _COMMANDS = "study.json", ("solve", "design")


@dataclass
class Study:
    document: dict[str, Any]  # of the truss; it names its tables
    vary: dict[str, list[Any]]
    tables: dict[str, pa.Table]  # by the name that the document or a value has for it
    command: str
    options: dict[str, Any]  # of each variant

    @staticmethod
    def of(
        problem: Problem | Location,
        vary: Mapping[str, Sequence[Any]],
        command: str,
        options: dict[str, Any],
    ) -> "Study":
        truss = problem if isinstance(problem, Problem) else load_problem(problem)
        if not isinstance(truss, Truss):
            raise InputError("a study varies the keys of a truss file; this is no truss")
        form, values = truss.saved_form(), _checked_values(vary)
        study = Study(form.description["document"], values, dict(form.tables), command, {})
        paths = {key: checked_path(key, study.document) for key in values}
        for (key, path), (other, theirs) in combinations(paths.items(), 2):
            if path[: len(theirs)] == theirs[: len(path)]:
                raise InputError(f"vary: {key} and {other} set the same key; keep one")
        home = pathlib.Path("." if isinstance(problem, Problem) else problem).expanduser().parent
        study._read_files(truss, home)
        study.change_options(options)
        return study

    def change_options(self, changes: dict[str, Any]) -> None:
        if self.command not in _COMMANDS:
            raise InputError(
                f"a study cannot run '{self.command}'; {suggestion(self.command, _COMMANDS)}"
            )
        options = self.options | {
            name: value for name, value in changes.items() if value is not None
        }
        if self.command == "solve":
            Options.of(options)
        else:
            options = {name: v for name, v in options.items() if (name, v) != ("method", "auto")}
            Settings.of(self.command, options)
        self.options = options

    @property
    def variants(self) -> list[dict[str, Any]]:
        """The last key changes fastest."""
        return [dict(zip(self.vary, own, strict=True)) for own in product(*self.vary.values())]

    def truss(self, variant: dict[str, Any]) -> Truss:
        document = self._document_of(variant)
        for section, key, name in list(named_files(document)):
            table = self.tables.get(_table_name(document, section, key), self.tables.get(name))
            document = with_value(document, [section, key], table)
        return Truss.from_dict(document)

    def _document_of(self, variant: dict[str, Any]) -> dict[str, Any]:
        document = self.document
        for key, value in variant.items():
            document = with_value(document, checked_path(key, self.document), value)
        return document

    def _read_files(self, truss: Truss, home: pathlib.Path) -> None:
        """Those that the variants name, and a drawing again for each way to read it."""
        known = {_table_name(self.document, *found[:2]) for found in named_files(self.document)}
        for document in map(self._document_of, self.variants):
            for section, key, name in named_files(document):
                if (label := _table_name(document, section, key)) in known:
                    continue
                known.add(label)
                path = path_in(home, section, key, name)
                if key != "shape":
                    table = stored_table(path, section, key, truss.spec.sizing.length_unit)
                else:
                    keys = {own: document["domain"].get(own) for own in DRAWING_KEYS}
                    spec = validated(self.document | {"domain": self.document["domain"] | keys})
                    spec.domain.nodes = truss.spec.domain.nodes
                    given = (truss.shape_file or self.tables[name]) if name in self.tables else path
                    table = shape_table(given, spec)
                self.tables[label] = table

    def write(self, folder: Folder) -> None:
        folder.create()
        for number, table in enumerate(self.tables.values()):
            folder.write_table(f"table-{number}.arrow", table)
        folder.write_json(
            _MANIFEST,
            {"format_version": FORMAT_VERSION} | vars(self) | {"tables": list(self.tables)},
        )

    @staticmethod
    def read(folder: Folder) -> "Study":
        own = folder.read_json(_MANIFEST)
        with folder.reading(_MANIFEST):
            tables = {
                name: folder.read_table(f"table-{k}.arrow") for k, name in enumerate(own["tables"])
            }
            return Study(own["document"], own["vary"], tables, own["command"], own["options"])


def _table_name(document: dict[str, Any], section: str, key: str) -> str:
    keys = document[section]
    reading = [keys.get(name) for name in DRAWING_KEYS if key == "shape"]
    is_plain = all(value is None for value in reading)
    return f"{section}.{key}:{keys[key]}" + ("" if is_plain else json.dumps(reading))


def _checked_values(vary: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            "vary is missing; give a key and its values, such as 'material.tension=[1, 2]'"
        )
    checked = {}
    for key, values in vary.items():
        if (
            isinstance(values, str)
            or not isinstance(values, Sequence | np.ndarray)
            or not len(values)
        ):
            raise InputError(f"vary: {key} needs a list of at least one value")
        limits.require_at_most(len(values), limits.VARIANTS, "vary: variants", "use fewer values")
        try:
            checked[str(key)] = json.loads(
                json.dumps(list(values), default=lambda v: v.tolist(), allow_nan=False)
            )
        except (AttributeError, ValueError):
            raise InputError(f"vary: {key} takes finite numbers, text, lists and tables") from None
    limits.require_at_most(
        math.prod(map(len, checked.values())), limits.VARIANTS, "vary: variants", "use fewer values"
    )
    return checked
