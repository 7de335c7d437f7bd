"""The options that say, for the record, which unit is on the bench. See ``runs.UnitInfo``."""

from typing import Annotated

import typer

Serial = Annotated[str, typer.Option(help="The unit's serial number, or its GS1 barcode.")]
Operator = Annotated[str, typer.Option(help="Who is at the bench, for the record.")]
Lot = Annotated[str, typer.Option(help="The unit's lot, for the record.")]
PartNumber = Annotated[str, typer.Option(help="The part number, if not that of the released revision.")]
Company = Annotated[
    str, typer.Option(help="The company, if not that of the released revision or of STATION_COMPANY.")
]
