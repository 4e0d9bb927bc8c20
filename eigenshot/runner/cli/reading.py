"""The commands that work on stored shots."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from eigenshot.runner.cli.shared import AsJson, Force, Interval, StoreFile, show, show_outcome

Estimator = Annotated[
    str | None, typer.Option(metavar="E", help="fmpe, nu-fmpe, mean, rescaled-mean, decay or auto.")
]


def _number(help: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="X", help=help)


def status(
    store: StoreFile,
    batches: Annotated[bool, typer.Option("--batches", help="Estimate each batch, to show drift.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show a store's stages, jobs and cost."""
    from eigenshot.runner.analysis import status as stored

    show_outcome(stored.status(store, batches=batches), as_json)


def estimate(
    stores: Annotated[list[Path], typer.Argument(metavar="STORE...", help="Several stores are pooled.")],
    estimator: Estimator = None,
    interval: Interval = None,
    background: Annotated[float | None, _number("Fix fmpe's background β; 0 for none.")] = None,
    fidelity: Annotated[float | None, _number("The known fidelity, which with --overlap fixes β.")] = None,
    overlap: Annotated[float | None, _number("The known overlap.")] = None,
    regularization: Annotated[float | None, _number("Fix nu-fmpe's c.")] = None,
    bootstrap: Annotated[
        int | None, typer.Option(metavar="N", help="Take the error bar from N resamplings.")
    ] = None,
    batches: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Use only these.")
    ] = None,
    postselect: Annotated[
        bool | None, typer.Option(help="Set aside shots that broke a conserved quantity, or keep them.")
    ] = None,
    levels: Annotated[int | None, typer.Option(metavar="N", help="Fit the lowest N levels.")] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate again from stored shots."""
    from eigenshot.runner.analysis import estimation
    from eigenshot.runner.analysis.sketch import sketch

    result = estimation.estimate(
        stores,
        estimator,
        interval,
        background=background,
        fidelity=fidelity,
        overlap=overlap,
        regularization=regularization,
        bootstrap=bootstrap,
        batches=batches,
        postselect=postselect,
        levels=levels,
    )
    show_outcome(result, as_json, "" if as_json else sketch(result, stores, batches, postselect))


def difference(
    stores: Annotated[list[Path], typer.Argument(metavar="STORE...", help="A and B, for A − B.")],
    coefficients: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="One for each store, as in 2,-2,-1 for a reaction.")
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="U", help="Ha, eV, kcal/mol or kJ/mol.")] = None,
    as_json: AsJson = False,
) -> None:
    """Subtract stores' energies, for a gap or a reaction."""
    import eigenshot

    numbers: Any = coefficients and coefficients.replace(",", " ").split()
    found = eigenshot.difference(*stores, coefficients=numbers, unit=unit)
    show(found.to_dict(), str(found), as_json, found.warnings)


def report(
    store: StoreFile,
    file: Annotated[Path, typer.Argument(metavar="FILE.html")],
    estimator: Estimator = None,
    interval: Interval = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write one self-contained page about a store."""
    import eigenshot

    eigenshot.report(store, file, estimator=estimator, interval=interval, force=force)
    show({"report": str(file)}, f"Wrote {file}.", as_json)


def export(
    store: StoreFile,
    file: Annotated[Path, typer.Argument(metavar="FILE.csv")],
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write one row a shot, and a JSON file beside it."""
    from eigenshot.runner.exchange import exporting

    sidecar = exporting.export(store, file, force=force)
    show({"table": str(file), "description": str(sidecar)}, f"Wrote {file} and {sidecar}.", as_json)


def import_shots(
    table: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV table, or counts as JSON or a Python dictionary.")
    ],
    store: Annotated[Path | None, typer.Argument(metavar="[STORE]", help="[default: FILE.db]")] = None,
    store_option: Annotated[
        Path | None, typer.Option("--store", metavar="FILE", help="The same as STORE.")
    ] = None,
    window: Annotated[
        str | None, typer.Option(metavar="KIND|FILE", help="A kind, or a file of amplitudes.")
    ] = None,
    qubits: Annotated[int | None, typer.Option(metavar="N", help="The window's qubits.")] = None,
    sigma: Annotated[float | None, _number("A Gaussian kernel's standard deviation, in radians.")] = None,
    bandwidth: Annotated[float | None, _number("A Kaiser or DPSS window's bandwidth.")] = None,
    time: Annotated[float | None, _number("The time step τ of U = exp(iτH); it may be negative.")] = None,
    interval: Interval = None,
    constant: Annotated[float | None, _number("An identity term that the circuits left out.")] = None,
    overhead: Annotated[float | None, _number("PEC's γ. [default: from the signs]")] = None,
    outcomes: Annotated[
        str | None, typer.Option(metavar="FORM", help="decimal, msb-first or lsb-first.")
    ] = None,
    phase_bits: Annotated[
        str | None,
        typer.Option(metavar="BITS", help="left, right, or places such as 1-4, from 0 at the right."),
    ] = None,
    shots: Annotated[
        int | None, typer.Option(metavar="N", help="Shots behind probabilities, or each mean.")
    ] = None,
    circuit: Annotated[
        str | None, typer.Option(metavar="FORM", help="hadamard, for Hadamard tests at several times.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a store of shots taken elsewhere, and estimate.

    An export needs no options while its JSON file lies beside it.
    """
    from eigenshot.runner.analysis.sketch import sketch
    from eigenshot.runner.exchange import importing

    result = importing.import_shots(
        table,
        store or store_option,
        window=window,
        qubits=qubits,
        sigma=sigma,
        bandwidth=bandwidth,
        time=time,
        interval=interval,
        constant=constant,
        overhead=overhead,
        outcomes=outcomes,
        phase_bits=phase_bits,
        shots=shots,
        circuit=circuit,
    )
    show_outcome(result, as_json, "" if as_json else sketch(result))
