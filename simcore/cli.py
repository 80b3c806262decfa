"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import simcore
from simcore.parts.errors import InputError, choices, collect_warnings

if TYPE_CHECKING:
    import pandas as pd

_BAD_INPUT, _SHORT_OF_TARGETS, _INTERRUPTED = 2, 1, 130
# Options that do not change the table.
_NOT_REPEATED = ("output", "workers", "scheduler", "estimates", "power", "joint_power")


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
    "-o",
    "--output",
    metavar="FILE",
    help="A .csv, .tsv, .xlsx (Excel), .dta (Stata) or .parquet file, or a .zip that also holds "
    "the scenario and a data dictionary. Default: CSV on screen.",
)


@main.command()
@click.option("--port", type=click.IntRange(1, 65535), help="Default: the first free from 8501.")
@click.option(
    "--host",
    metavar="ADDRESS",
    help="This machine's address on a network, to let others in. There is no login. "
    "Default: 127.0.0.1, for this machine alone.",
)
def app(port: int | None, host: str | None) -> None:
    """Open the app in a browser."""
    from simcore.ui.launch import launch

    launch(port, host)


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
    scenario, covariates = _open(source), _read(covariate_file)
    _check_length(output, scenario, options["n"], options["layout"], covariates)
    table = simcore.simulate(scenario, covariates=covariates, **options)
    _emit(table, output, *_as_simulated(scenario, covariates, options))
    if (rate := table.attrs.get("acceptance_rate")) is not None:
        click.echo(f"Thinning kept {rate:.1%} of its proposals.", err=True)


@main.command()
@_scenario_argument
@_covariates_option
@_table_option
def expected(source: str, covariate_file: str | None, output: str | None) -> None:
    """Compute what the scenario gives, free of sampling noise."""
    _check_format(output)
    scenario = _open(source)
    _emit(simcore.expected(scenario, covariates=_read(covariate_file)), output, scenario)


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


@main.command()
@click.argument("data")
@click.option("--id", metavar="C", help="Whose row it is. SITE,ID if ids restart at each site.")
@click.option("--start", metavar="C", help="When a row begins, or the date of entry.")
@click.option("--stop", metavar="C", help="When a row ends. Beside --state: when follow-up ends.")
@click.option("--status", metavar="C[=V]", help="Whether an event ends the row; V is its value.")
@click.option("--terminal", metavar="C", help="Whether a terminal event, such as death, ends it.")
@click.option(
    "--state",
    "states",
    multiple=True,
    metavar="NAME:TIME[:STATUS]",
    help="For one row per subject: each state after the first, in their usual order. The last is "
    "final, and its time is the end of follow-up unless --stop gives that.",
)
@click.option("--first-state", metavar="NAME", help="Where subjects begin. Default: Entry.")
@click.option("--covariates", metavar="C,C", help="Default: the columns that look like covariates.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 01/02/24.")
@click.option("--sheet", metavar="NAME", help="Of an Excel workbook.")
@click.option("-o", "--output", metavar="FILE", required=True, help="The scenario, as TOML.")
def mimic(**options: Any) -> None:
    """Fit a scenario that resembles your own table.

    DATA is a CSV, TSV, Excel, Parquet or Stata file, and C is one of its columns. Columns that you
    do not name are guessed; "" says that there is none.
    """
    from simcore.mimicry.command import run

    run(**options)


@main.command()
@_scenario_argument
@click.option("--replicates", type=int, required=True, help="Data sets for each setting.")
@click.option("--model", "models", multiple=True, help="Repeatable. Default: the kind's usual one.")
@click.option("--n", type=int, help="Number of subjects. Default: the scenario's.")
@click.option("--seed", type=int, help="Default: the scenario's.")
@click.option("--vary", multiple=True, metavar="FIELD=A,B", help="A grid, such as n=200,400.")
@click.option("--permute", metavar="A,B", help="Deal these covariates' effects out in every way.")
@click.option("--alpha", default=0.05, show_default=True, help="The level of two-sided tests.")
@click.option("--test", "tests", multiple=True, metavar="TERM", help="For power. Default: all.")
@click.option("--bonferroni", is_flag=True, help="For power, divide alpha among the tests.")
@click.option("--target-power", type=float, help="Find the size with this power, such as 0.8.")
@click.option("--workers", type=int, help="Processes on this machine. Default: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
@click.option("--estimates", metavar="FILE", help="Also write every replicate's estimates.")
@click.option("--power", metavar="FILE", help="Also write each test's power, beside formulas.")
@click.option("--joint-power", metavar="FILE", help="Also write the power of the tests together.")
@_covariates_option
@_table_option
def study(source: str, covariate_file: str | None, **options: Any) -> None:
    """Fit models to many data sets: bias, coverage and power.

    With -o, the same command resumes an interrupted study.
    """
    from simcore.studies.command import run

    for name in ("output", "estimates", "power", "joint_power"):
        _check_format(options[name])
    run(_open(source), _emit, covariates=_read(covariate_file), **options)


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
    from simcore.files.writing import extension_of
    from simcore.parts.disk import check_writable

    if output is not None:
        extension_of(output)
        check_writable(output)


def _check_length(
    output: str | None,
    scenario: "simcore.Scenario",
    n: int | None,
    layout: str | None,
    covariates: "pd.DataFrame | None",
) -> None:
    from simcore.files.excel import check_estimate
    from simcore.files.writing import extension_of
    from simcore.scenarios.run import estimate_rows

    if output is not None and extension_of(output) == "xlsx":
        sized, _ = _as_simulated(scenario, covariates, {"n": n})
        check_estimate(estimate_rows(sized, layout, covariates))


def _as_simulated(
    scenario: "simcore.Scenario", covariates: "pd.DataFrame | None", options: dict[str, Any]
) -> "tuple[simcore.Scenario, str]":
    """The scenario with the options in it, as a zip holds it, and the layout."""
    from simcore.scenarios.kinds import kind_named

    kind = kind_named(scenario.kind)
    changes = {} if covariates is None else {"n": kind.subjects_in(covariates)}
    changes |= {
        key: options[key] for key in ("n", "seed", "method") if options.get(key) is not None
    }
    layout = options.get("layout") or next(iter(kind.layouts))
    return scenario.replace(**changes) if changes else scenario, layout


def _command_again() -> str:
    """The running command, as it reads beside the files of a zip."""
    from simcore.files.archives import DATA_IN_ZIP, SCENARIO_IN_ZIP

    context = click.get_current_context()
    words = ["simcore", str(context.info_name), SCENARIO_IN_ZIP]
    for option in context.command.params:
        given = context.params[str(option.name)]
        if isinstance(option, click.Option) and option.name not in _NOT_REPEATED:
            for value in given if option.multiple else [given]:
                if value is not None and value is not False:
                    value = "YOUR_TABLE" if option.name == "covariate_file" else value
                    words += [option.opts[-1]] if option.is_flag else [option.opts[-1], str(value)]
    return shlex.join([*words, "-o", DATA_IN_ZIP])


def _emit(
    table: "pd.DataFrame",
    output: str | None,
    scenario: "simcore.Scenario | None" = None,
    layout: str | None = None,
) -> None:
    from simcore.files.dictionary import Origin
    from simcore.files.text import write_text
    from simcore.files.writing import write_table

    if output is not None:
        write_table(table, output, Origin(scenario, layout, _command_again() if scenario else ""))
        click.echo(f"Wrote {len(table):,} row{'s' * (len(table) != 1)} to {output}.", err=True)
        return
    try:
        write_text(table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write the table: {error.strerror or error}.") from None
