"""`popaccounts simulate`. Only click is imported up front, so that `--help` stays fast."""

from typing import Any

import click


class _BadInput(click.ClickException):
    exit_code = 2


@click.command(context_settings={"show_default": True})
@click.argument("study", type=click.Path())
@click.option("--regions", default=4, help="Number of regions.")
@click.option("--people", default=200_000, help="The opening population.")
@click.option("--seed", default=1, help="The same seed gives the same country.")
@click.option("--uneven", default=0.4, help="How uneven birth cohorts are, from 0 to 1.")
@click.option(
    "--destinations", type=int, show_default="all", help="Regions that each sends movers to."
)
@click.option("--attribute", "attributes", multiple=True, help="An attribute, such as citizenship.")
@click.option("--special-population", default=0, help="People who do not age on.")
@click.option("--first-year", default=2000, help="Date of the opening stock.")
@click.option("--years", default=10, help="Years to simulate.")
@click.option("--step", default=5, help="Years in the frame's periods and age groups.")
@click.option("--open-age", default=85, help="Where the last age group starts.")
@click.option(
    "--counts",
    type=click.Choice(["moves", "migrants"]),
    default="moves",
    help="Count migration as a register does, or as a census does.",
)
@click.option(
    "--migration",
    type=click.Choice(["pairs", "totals", "net", "none"]),
    default="pairs",
    help="How much of migration the files give.",
)
@click.option(
    "--age-at",
    type=click.Choice(["event", "triangle", "cohort", "start", "end"]),
    default="event",
    help="How flows give age.",
)
@click.option("--age-width", type=int, show_default="step", help="Years in the files' age groups.")
@click.option("--interval", type=int, show_default="step", help="Years in a register's row.")
@click.option(
    "--stocks",
    type=click.Choice(["all", "ends", "opening", "closing"]),
    default="all",
    help="The dates that have a population count.",
)
@click.option("--unrecorded-emigrants", default=0.0, help="Share of emigrants that the files miss.")
@click.option(
    "--infant-migrants/--no-infant-migrants",
    default=True,
    help="Whether the census counts migrants born in its interval.",
)
@click.option(
    "--migrant-years", type=int, show_default="step", help="Years that the census looks back."
)
def simulate(study: str, **options: Any) -> None:
    """Write a simulated study of any size, with its truth."""
    from popaccounts.data_contracts.errors import InputError
    from popaccounts.pipelines import simulation

    try:
        folder = simulation.simulate(study, **options)
    except InputError as error:
        raise _BadInput(str(error)) from None
    click.echo(f"Wrote the study to {folder}, and its truth to {folder / 'truth'}.")
