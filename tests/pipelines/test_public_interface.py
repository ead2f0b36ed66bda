"""What users' scripts, study files and Dagster instances rely on, as it was released.

public_interface.json is that of version 0.4.0. Removing or changing anything in it fails here, and
adding passes, unless the addition is something that existing users would have to supply. To pin
what a later release added:

    PYTHONPATH=tests/support python tests/pipelines/test_public_interface.py
"""

import copy
import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import pyarrow as pa
import pytest
from pydantic import BaseModel
from studies import copy_of_britain

from popaccounts import pipelines
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.pipelines import InputError, Results, build_definitions, diff, simulate
from popaccounts.pipelines.cli import main
from popaccounts.pipelines.export.exporting import ExportOptions

SNAPSHOT = Path(__file__).with_name("public_interface.json")
ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "releases" / "format-1"


def breaks(pinned, today, place):
    """A sentence for each loss. A mapping may gain keys, and a list may gain items anywhere."""
    if isinstance(pinned, dict) and isinstance(today, dict):
        found = []
        for key, value in pinned.items():
            if key in today:
                found += breaks(value, today[key], f"{place}: {key}")
            else:
                found.append(f"{place}: {key} was removed")
        return found
    if isinstance(pinned, list) and isinstance(today, list):
        if lost := [item for item in pinned if item not in today]:
            return [f"{place}: {item} was removed or changed" for item in lost]
        kept = [item for item in today if item in pinned]
        return [] if kept == pinned else [f"{place} was in the order {pinned}, and is now {kept}"]
    return [] if pinned == today else [f"{place} was {pinned!r}, and is now {today!r}"]


def shown(default):
    """As text, since a default that is a list may not grow."""
    return repr(list(default) if isinstance(default, tuple) else default)


def command_parameter(parameter):
    info = parameter.to_info_dict()
    if info.get("is_flag"):
        return {"kind": "flag", "default": shown(bool(info["default"]))}
    kind = ["required" if info["required"] else "optional", info["type"]["name"]]
    if info["multiple"] or info["nargs"] != 1:
        kind.insert(1, "repeated")
    facts = {"kind": " ".join(kind), "default": shown(info["default"])}
    if "choices" in info["type"]:
        facts["choices"] = sorted(info["type"]["choices"])
    return facts


def todays_commands():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    found = {}
    for name, command in {"popaccounts": main, **commands}.items():
        parameters = command.get_params(click.Context(command))
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        options = [each for each in parameters if isinstance(each, click.Option)]
        needs = [each.human_readable_name for each in arguments if each.required]
        needs += sorted(max(each.opts, key=len) for each in options if each.required)
        found[name] = {"needs": " ".join(needs)}
        for position, argument in enumerate(arguments, 1):
            facts = {"position": position} | command_parameter(argument)
            found[f"{name} {argument.human_readable_name}"] = facts
        for option in options:
            facts = command_parameter(option)
            if len(option.opts) > 1:
                facts["spellings"] = sorted(option.opts)
            if option.secondary_opts:
                facts["turned off by"] = sorted(option.secondary_opts)
            found |= {f"{name} {spelling}": facts for spelling in option.opts}
    return found


def types_within(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from types_within(argument)


def fields_of(model):
    return {field.alias or name: field for name, field in model.model_fields.items()}


def required_keys(model):
    return " ".join(sorted(key for key, field in fields_of(model).items() if field.is_required()))


def keys_of(model, prefix=""):
    found = {}
    for key, field in fields_of(model).items():
        types = list(types_within(field.annotation))
        tables = [each for each in types if inspect.isclass(each) and issubclass(each, BaseModel)]
        literals = [each for each in types if get_origin(each) is Literal]
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            facts = {"default": "required"}
        else:
            # A table's own keys have their own entries.
            facts = {"default": shown({} if isinstance(default, BaseModel) else default)}
        if literals:
            facts["choices"] = sorted({value for each in literals for value in get_args(each)})
        found[prefix + key] = facts
        for table in tables:
            facts["needs"] = required_keys(table)
            found |= keys_of(table, f"{prefix}{key}.")
    return found


def todays_study_keys():
    return {"study.toml": {"needs": required_keys(Study)}} | keys_of(Study)


def signature_of(name, function):
    parameters = inspect.signature(function).parameters.values()
    found = {}
    needs = []
    for position, parameter in enumerate(parameters, 1):
        facts = {"kind": parameter.kind.description}
        # Keyword-only parameters have no order that a caller could rely on.
        if parameter.kind <= parameter.VAR_POSITIONAL:
            facts["position"] = position
        if parameter.default is not parameter.empty:
            facts["default"] = shown(parameter.default)
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            needs.append(parameter.name)
        found[f"{name}({parameter.name})"] = facts
    return {name: {"needs": " ".join(needs)}} | found


def members_of(name, instance, internal=()):
    found = {}
    for member in dir(instance):
        if member.startswith("_") or member in internal:
            continue
        value = getattr(instance, member)
        if inspect.isroutine(value):
            found |= signature_of(f"{name}.{member}", value)
        else:
            found[f"{name}.{member}"] = "attribute"
    return found


def todays_python():
    found = {}
    for name in pipelines.__all__:
        value = getattr(pipelines, name)
        is_exception = inspect.isclass(value) and issubclass(value, Exception)
        if not is_exception or inspect.isfunction(value.__init__):
            found |= signature_of(name, value)
        if is_exception:
            found.setdefault(name, {})["kind"] = "exception"
    # These are pinned as options, since the docs give them as `**options`.
    for option in todays_simulate_options():
        found.pop(f"simulate({option})", None)
    found |= members_of("Results", Results(RELEASE))
    # `text` takes an internal type, so no user can call it.
    return found | members_of("diff()", diff(RELEASE, RELEASE), internal=["text"])


def todays_simulate_options():
    parameters = inspect.signature(simulate).parameters.values()
    return {each.name: shown(each.default) for each in parameters if each.kind == each.KEYWORD_ONLY}


def todays_export_options():
    return {field.name: shown(field.default) for field in dataclasses.fields(ExportOptions)}


def todays_charts():
    with pytest.raises(InputError, match="The charts are ") as refusal:
        Results(RELEASE).chart("?")
    return sorted(re.findall(r"\w+", str(refusal.value).partition("The charts are ")[2]))


def config_of(name, definition):
    fields = definition.config_schema.as_field().config_type.fields
    found = {name: {"needs": " ".join(key for key, field in fields.items() if field.is_required)}}
    # A field that also takes null, or an environment variable, still takes what it took.
    kinds = {
        key: re.sub(r"Noneable\.|SourceType", "", f.config_type.key) for key, f in fields.items()
    }
    return found | {f"{name}: {key}": kind for key, kind in kinds.items()}


def todays_dagster():
    with tempfile.TemporaryDirectory() as folder:
        study = copy_of_britain(Path(folder))
        with (study / "study.toml").open("a", encoding="utf-8") as file:
            file.write('\n[schedule]\ncron = "0 6 * * 1"\nwatch = true\n')
        definitions = build_definitions(study)
        repository = definitions.get_repository_def()
        graph = definitions.resolve_asset_graph()
        jobs = [job.name for job in repository.get_all_jobs() if not job.name.startswith("__")]
        found = {
            "jobs": sorted(jobs),
            "schedules": sorted(schedule.name for schedule in repository.schedule_defs),
            "sensors": sorted(sensor.name for sensor in repository.sensor_defs),
        }
        for node in sorted(graph.asset_nodes, key=lambda node: node.key):
            checks = sorted(key.name for key in graph.asset_check_keys if key.asset_key == node.key)
            keys = sorted(node.partitions_def.get_partition_keys()) if node.partitions_def else None
            found[f"asset {node.key.to_user_string()}"] = {"checks": checks, "partitions": keys}
        # Only these take configuration, so only these can be named in a user's run config.
        for name in {"open_workspace", "workers"} & set(definitions.resources):
            resource = definitions.resources[name].get_resource_definition()
            found |= config_of(f"resource {name}", resource)
        for node in repository.get_job("update_study").nodes if "update_study" in jobs else []:
            found |= config_of(f"update_study op {node.name}", node.definition)
    return dict(sorted(found.items()))


def columns_of(schema):
    # Parquet calls a list's items "element", and Arrow calls them "item".
    return [
        f"{column.name} list<{column.type.value_type}>"
        if pa.types.is_list(column.type)
        else f"{column.name} {column.type}"
        for column in schema
    ]


def todays_columns():
    return {name: columns_of(table.schema) for name, table in PUBLISHED.items()}


TODAY = {
    "commands": todays_commands,
    "study keys": todays_study_keys,
    "python": todays_python,
    "simulate options": todays_simulate_options,
    "export options": todays_export_options,
    "charts": todays_charts,
    "dagster": todays_dagster,
    "columns": todays_columns,
}


def snapshot():
    return json.loads(SNAPSHOT.read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", TODAY)
def test_nothing_that_was_released_is_removed_or_changed(part):
    found = breaks(snapshot()[part], TODAY[part](), part)
    assert not found, "Users of an earlier release rely on these:\n" + "\n".join(found)


def test_every_part_of_the_snapshot_is_compared():
    assert [part for part, pinned in snapshot().items() if pinned] == list(TODAY)


def test_every_public_python_name_is_documented():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    # A command of the same name does not count.
    section = page.partition("\n## Python\n")[2]
    assert [name for name in pipelines.__all__ if not re.search(rf"`{name}[`(]", section)] == []


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("commands", lambda now: now.pop("export -o"), "export -o was removed"),
        (
            "commands",
            lambda now: now["ui --port"].update(default="80"),
            "ui --port: default was '3000', and is now '80'",
        ),
        (
            "commands",
            lambda now: now["run"].update(needs="STUDY --out"),
            "run: needs was 'STUDY', and is now 'STUDY --out'",
        ),
        (
            "study keys",
            lambda now: now["accounts.kind"]["choices"].remove("movement"),
            "accounts.kind: choices: movement was removed",
        ),
        (
            "python",
            lambda now: now["run(out)"].update(position=3),
            "run(out): position was 2, and is now 3",
        ),
        ("charts", lambda now: now.remove("fan"), "fan was removed"),
        (
            "columns",
            lambda now: now["population"].__setitem__(0, "year int64"),
            "population: year int32 was removed or changed",
        ),
        ("columns", lambda now: now["population"].reverse(), "population was in the order"),
    ],
)
def test_a_removal_or_a_change_is_named(part, change, message):
    pinned = snapshot()[part]
    now = copy.deepcopy(pinned)
    change(now)
    (found,) = breaks(pinned, now, part)
    assert found.startswith(f"{part}: {message}")


def test_additions_pass():
    now = snapshot()
    now["commands"]["run --quiet"] = {"kind": "flag", "default": "False"}
    now["study keys"]["accounts.kind"]["choices"].insert(0, "mixed")
    now["columns"]["checks"].insert(2, "severity string")
    now["columns"]["households"] = ["year int32"]
    assert breaks(snapshot(), now, "all") == []


def test_a_new_parameter_passes_only_if_old_calls_still_work():
    pinned = signature_of("f", lambda a, b=1, *, c=2: None)

    def passes(function):
        return not breaks(pinned, signature_of("f", function), "python")

    assert passes(lambda a, b=1, new=0, *, newer=0, c=2: None)
    assert not passes(lambda a, new=0, b=1, *, c=2: None)
    assert not passes(lambda a, b=1, *, c=2, new: None)
    assert not passes(lambda a, *, b=1, c=2: None)


def as_json(parts):
    """One entry a line, so that a diff of the snapshot reads as a list of additions."""
    blocks = []
    for part, entries in parts.items():
        text = json.dumps(entries)
        if isinstance(entries, dict):
            lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
            text = "{\n" + ",\n".join(lines) + "\n }"
        blocks.append(f" {json.dumps(part)}: {text}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    interface = {part: describe() for part, describe in TODAY.items()}
    if lost := breaks(snapshot(), interface, SNAPSHOT.name):
        raise SystemExit("\n".join(lost))
    SNAPSHOT.write_text(as_json(interface), encoding="utf-8")
