"""Reads the template files and works out which shards they ask for."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from engine.common.errors import ConfigError, suggest
from engine.common.validation import Input, Location, Mistake
from engine.config.databases import DatabaseName, Databases, is_pattern, matches, overlap
from engine.config.template import Definition, Template
from engine.config.yamlfile import YamlFile


class _TemplateFile(Input):
    version: int = 1
    database: DatabaseName | None = None
    templates: tuple[dict[Any, Any], ...] | None


def load_definitions(
    files: Iterable[YamlFile],
    followed: Databases,
    found: Set[str],
    models: Mapping[str, type[Template]],
) -> list[Definition]:
    """One definition for each template in each database that it applies to.

    `found` are the databases that the patterns have matched. Each pattern also stands in for those
    still to come, so that a clash between templates shows before the first of them is made.
    """
    databases = list(dict.fromkeys([*followed.named, *sorted(found), *followed.patterns]))
    definitions = []
    names: dict[tuple[str, str], str] = {}
    contents: dict[str, str] = {}
    for file in files:
        for at, definition in _read(file, followed, databases, models):
            name = (definition.database, definition.name.lower())
            if name in names:
                problem = f"repeats the name '{definition.name}' from {names[name]}"
                raise file.error([Mistake((*at, "name"), problem, "Rename or remove one.")])
            if twin := contents.get(definition.fingerprint):
                problem = f"is a duplicate: it indexes the same as {twin}"
                raise file.error([Mistake(at, problem, "Remove one.")])
            names[name] = file.place(at)
            contents[definition.fingerprint] = f"'{definition.name}' at {file.place(at)}"
            if not is_pattern(definition.database) or definition.database in found:
                definitions.append(definition)
    return definitions


def template_files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(
            file
            for file in path.iterdir()
            if file.suffix.lower() in (".yml", ".yaml") and not file.name.startswith(".")
        )
    if not path.exists():
        raise ConfigError(
            f"There are no templates at {path}.",
            "Create that file with a `templates:` list, or correct indexer.templatePath.",
        )
    return [path]


def _read(
    file: YamlFile,
    followed: Databases,
    databases: Sequence[str],
    models: Mapping[str, type[Template]],
) -> Iterator[tuple[Location, Definition]]:
    if file.data is None:
        return
    content = file.read(_TemplateFile, file.data)
    for number, data in enumerate(content.templates or ()):
        at = ("templates", number)
        kind = str(data.get("kind", Template.model_fields["kind"].default))
        if kind not in models:
            raise file.error([Mistake((*at, "kind"), "is not a known kind", suggest(kind, models))])
        template = file.read(models[kind], data, at)
        chosen = template.database or content.database
        own = [each for each in databases if not chosen or matches(chosen, each)]
        if chosen and chosen not in own and _may_be_followed(chosen, followed):
            own.append(chosen)
        if chosen and not own:
            where = (*at, "database") if template.database else ("database",)
            problem = f"names '{chosen}', which is not in indexer.source.databases"
            raise file.error([Mistake(where, problem, suggest(chosen, databases))])
        for database in own:
            yield at, Definition(database, template)


def _may_be_followed(chosen: str, followed: Databases) -> bool:
    """Judged by the settings alone, so that a template stays valid as databases come and go."""
    if is_pattern(chosen):
        return any(overlap(chosen, each) for each in followed.patterns)
    return chosen in followed
