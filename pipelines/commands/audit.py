"""`popaccounts explain`, `release`, `verify` and `diff`."""

import json

import click

from popaccounts.pipelines.commands import options


@click.command()
@options.study
@click.option("--year", type=int, required=True, help="The period's first year, or the last date.")
@click.option("--sex")
@click.option("--age", help="The age at that date, or born.")
@click.option("--region")
@click.option("--attribute", multiple=True, help="A state, such as citizenship=foreign.")
@click.option("--json", "as_json", is_flag=True, help="Print every line, as JSON.")
@options.out
def explain(
    study: str,
    year: int,
    sex: str | None,
    age: str | None,
    region: str | None,
    attribute: tuple[str, ...],
    as_json: bool,
    out: str | None,
) -> None:
    """Trace one figure to its source lines. STUDY may also be a release."""
    from popaccounts.pipelines.audit import explanation

    state = dict(pair.partition("=")[::2] for pair in attribute)
    if taken := state.keys() & {"study", "out", "year", "sex", "age", "region"}:
        raise click.BadParameter(f"{min(taken)} is no attribute", param_hint="--attribute")
    found = explanation.explain(study, out, year=year, sex=sex, age=age, region=region, **state)
    click.echo(json.dumps(found, indent=1) if as_json else explanation.as_text(found))


@click.command()
@options.study
@click.argument("name")
@click.option("--allow-waiting", is_flag=True, help="Release although revisions are waiting.")
@options.out
def release(study: str, name: str, allow_waiting: bool, out: str | None) -> None:
    """Seal the last run with its inputs, and print the release's folder."""
    from popaccounts.pipelines.audit import releases

    click.echo(releases.release(study, name, out, allow_waiting=allow_waiting))


@click.command()
@click.argument("folder", metavar="RELEASE", type=click.Path())
def verify(folder: str) -> None:
    """Check a release's hashes, rebuild it from its inputs and compare."""
    from popaccounts.pipelines.audit import releases

    click.echo(releases.verify(folder))


@click.command()
@click.argument("before", type=click.Path())
@click.argument("after", type=click.Path(), required=False)
@click.option("--csv", "as_csv", is_flag=True, help="Print every revised component, as CSV.")
@click.option("--table", metavar="NAME", help="Print this table's changed figures, as CSV.")
def diff(before: str, after: str | None, as_csv: bool, table: str | None) -> None:
    """Show what is new, revised and removed between two studies, output folders or releases.

    One alone is compared with its run before.
    """
    import pyarrow as pa

    from popaccounts.pipelines.audit import revisions
    from popaccounts.pipelines.export.writers import write_table

    found = revisions.diff(before, after)
    if not (as_csv or table):
        click.echo(found.summary())
        return
    frame = found.cells(table) if table else found.components
    rows = pa.Table.from_pandas(frame, preserve_index=False)
    is_text = (pa.types.is_large_string, pa.types.is_null)
    plain = [
        c.with_type(pa.string()) if any(f(c.type) for f in is_text) else c for c in rows.schema
    ]
    write_table(rows.cast(pa.schema(plain)), None, "csv")
