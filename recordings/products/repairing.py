"""Copying what is intact in a products file to a finished one."""

from collections.abc import Callable
from pathlib import Path

from dsp.errors import InputError
from recordings.events import Event
from recordings.output import claim_output
from recordings.products.reader import Products
from recordings.products.writer import writing_products


def copy_intact(products: Products, out: Path, progress: Callable[[float, float], None]) -> None:
    """Write the dwells that pass their checksums. The copy keeps a warning of any that do not."""
    claim_output(out, force=True, inputs=[products.path])
    if products.format_version < 3:
        raise InputError(
            f"{products.path} is of version {products.format_version}, which has no checksums of its dwells. "
            "Reprocess its capture."
        )
    products.verify(lambda done, total: progress(done, 2 * total))
    utc_s = float(products.array("time", slice(1)).sum())
    with writing_products(out, products.header) as writer:
        writer.add_events(products.events)
        writer.add_events(
            Event("log", 0, utc_s, {"level": "warning", "text": text}) for text in products.damage
        )
        for dwell in products:
            writer.write(dwell)
            progress(len(products) + writer.dwells, 2 * len(products))
