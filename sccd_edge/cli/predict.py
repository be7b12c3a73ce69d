"""`sccd-edge predict`: apply a result's model to a table."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli.files import OutOption, column, mention_kept, spare
from sccd_edge.errors import InputError
from sccd_edge.logs import warn

EXAMPLES = [
    "predict results/node-0.json new-rows.csv",
    "predict results new-rows.csv --out predictions.csv",
    "predict results new-rows.csv --node attic",
]


def predict(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A node-<id>.json, or a run's folder.")
    ],
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The rows, in any form that training takes.")
    ],
    out: OutOption = None,
    label: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column to score against, if not as in training."),
    ] = None,
    node: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Use this device's personal model, where it has one."),
    ] = None,
) -> None:
    """Apply a model to a table, and write its predictions as CSV.

    If the table has labels, the model is scored on them.

    The baseline beside those scores always answers this table's commonest class
    or its mean. Without --out, the CSV goes to standard output and the scores to
    standard error. From a folder, the finished model that lacks the fewest nodes
    is used.

    Columns are matched by name, or by place if the training files had no header.
    A category that the model has not seen gives a warning, and 0 for that
    column's features. An error code such as -127 gives a warning if it stands
    clear of the table's other readings.

    The CSV has the columns row, prediction, probability_CLASS for each class, and
    label. A row that lacks a feature has no prediction. Text that a spreadsheet
    would run as a formula gets a ' in front.
    """
    from sccd_edge.prediction.loading import open_model
    from sccd_edge.prediction.tables import Predictions
    from sccd_edge.saving import save_text
    from sccd_edge.topology.values import quote

    wanted = None if label is None else column(label)
    if label is not None and not wanted:
        raise InputError("--label must be a column's name, or its number from 1.")
    saved = open_model(result, node)
    predictions = Predictions(saved, table, wanted)
    spare(table, "the table", out)
    spare(result, "the result", out)
    warn(predictions.warnings)
    if node is not None and not saved.is_personal:
        warn([f"node {quote(node)} has no personal model, so the shared one is used."])
    if out is None:
        typer.echo(predictions.as_csv().encode(), nl=False)
    else:
        mention_kept(save_text(out, predictions.as_csv()))
    if predictions.score:
        typer.echo(predictions.score, err=out is None)
