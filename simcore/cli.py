"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import simcore
from simcore.parts.errors import InputError, choices, collect_warnings

if TYPE_CHECKING:
    import pandas as pd

_BAD_INPUT, _SHORT_OF_TARGETS, _INTERRUPTED = 2, 1, 130


class _Commands(click.Group):
    """Ends every command with its warnings and a sentence, never a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with collect_warnings() as messages:
            try:
                return super().invoke(ctx)
            except InputError as error:
                problem, status = f"Error: {error}", _BAD_INPUT
            except MemoryError:
                problem, status = "Error: Not enough memory. Lower --n.", _BAD_INPUT
            except KeyboardInterrupt:
                problem, status = "Interrupted.", _INTERRUPTED
            except BrokenPipeError:  # the reader, such as `head`, has all that it wants
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            finally:
                for message in messages:
                    click.echo(f"Warning: {message}", err=True)
        click.echo(problem, err=True)
        ctx.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(simcore.__version__, prog_name="simcore")
def main() -> None:
    """Simulate event-history data. SCENARIO is a TOML file or the name of a preset."""


_scenario_argument = click.argument("source", metavar="SCENARIO")
_covariates_option = click.option(
    "--covariate-file",
    metavar="FILE",
    help="Your own table, whose columns stand in for the covariates of the same names.",
)
_table_option = click.option(
    "-o", "--output", metavar="FILE", help="A .csv, .tsv or .parquet file. Default: CSV on screen."
)


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), help="Default: the first free from 8501.")
def app(port: int | None) -> None:
    """Open the app in a browser."""
    from simcore.ui.launch import launch

    launch(port)


@main.command()
@click.argument("name", required=False)
def presets(name: str | None) -> None:
    """List the presets, or print one as TOML."""
    from simcore.scenarios.catalogue import catalogue, entry

    if name is not None:
        click.echo(entry(name).text.encode(), nl=False)
        return
    width = max(map(len, catalogue()))
    for key, item in sorted(catalogue().items(), key=lambda pair: pair[1].kind):
        click.echo(f"{key:<{width}}  {item.kind:<10}  {item.title}")


@main.command()
@_scenario_argument
@click.option("--n", type=int, help="Number of subjects. Default: the scenario's.")
@click.option("--seed", type=int, help="Default: the scenario's.")
@click.option("--layout", help="What a row means, such as counting, long or wide.")
@click.option("--method", help="The sampling algorithm, for kinds that have several.")
@click.option("--latent", is_flag=True, help="Add frailties and latent times.")
@_covariates_option
@_table_option
def simulate(source: str, covariate_file: str | None, output: str | None, **options: Any) -> None:
    """Draw a data set."""
    _check_format(output)
    table = simcore.simulate(_open(source), covariates=_read(covariate_file), **options)
    _emit(table, output)
    if (rate := table.attrs.get("acceptance_rate")) is not None:
        click.echo(f"Thinning kept {rate:.1%} of its proposals.", err=True)


@main.command()
@_scenario_argument
@_covariates_option
@_table_option
def expected(source: str, covariate_file: str | None, output: str | None) -> None:
    """Compute what the scenario gives, free of sampling noise."""
    _check_format(output)
    _emit(simcore.expected(_open(source), covariates=_read(covariate_file)), output)


@main.command()
@_scenario_argument
@_covariates_option
@click.option("-o", "--output", metavar="FILE", required=True, help="The tuned scenario, as TOML.")
def tune(source: str, covariate_file: str | None, output: str) -> None:
    """Find the parameters that meet the scenario's targets.

    Exits with status 1 if some are out of reach; the nearest scenario is still written.
    """
    result = simcore.tune(_open(source), covariates=_read(covariate_file))
    simcore.save(result.scenario, output)
    click.echo(result.table.to_string(index=False, float_format="{:.4g}".format), err=True)
    verdict = (
        "Every target is met"
        if result.converged
        else "NOT every target is met: this is the nearest fit. Unlock a parameter, or try "
        "another family"
    )
    click.echo(f"{verdict}. Criterion {result.criterion:.2g}. Wrote {output}.", err=True)
    if not result.converged:
        sys.exit(_SHORT_OF_TARGETS)


def _open(source: str) -> "simcore.Scenario":
    path, names = Path(source), simcore.presets()
    if source in names and not os.path.isfile(path):
        return simcore.preset(source)
    if os.path.exists(path) or path.suffix or len(path.parts) > 1:
        return simcore.load(source)
    raise InputError(f"{source!r} is neither a file nor a preset. {choices(source, names)}")


def _read(path: str | None) -> "pd.DataFrame | None":
    from simcore.files.reading import read_table

    return None if path is None else read_table(path)


def _check_format(output: str | None) -> None:
    from simcore.files.writing import format_of

    if output is not None:
        format_of(output)


def _emit(table: "pd.DataFrame", output: str | None) -> None:
    from simcore.files.writing import FORMATS, write_table

    if output is not None:
        write_table(table, output)
        click.echo(f"Wrote {len(table):,} rows to {output}.", err=True)
        return
    try:
        FORMATS["csv"].write(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write the table: {error.strerror or error}.") from None
