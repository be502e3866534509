"""The report as one HTML file, which loads nothing from elsewhere."""

import time
from collections.abc import Iterator
from importlib.resources import files
from string import Template
from typing import TextIO

from ...core.local_time import local_text
from ...core.model.results import Record
from ..history.queries import History, Selection
from . import markup, tables
from .figures import draw, draw_histogram
from .gathering import Gathered
from .quality import Quality
from .request import Request


def write_report(history: History, selection: Selection, title: str, file: TextIO) -> None:
    """The selection's instruments, or all, with the usual shifts."""
    write_page(Quality(history, Request(selection)), title, file)


def write_page(quality: Quality, title: str, file: TextIO) -> None:
    """The plant's figures, and then each instrument's."""
    record = quality.record
    head = Template(files(__package__).joinpath("head.html").read_text(encoding="utf-8"))
    facts = {"title": title, "span": tables.span_text(record), "zone": record["time_zone"]}
    facts["made"] = local_text(time.time_ns())
    file.write(head.substitute({key: markup.text(value) for key, value in facts.items()}))
    file.writelines(markup.tag("p", warning, "warning") for warning in record["warnings"])
    for table in (*tables.plant_tables(record), *tables.event_tables(record)):
        file.write(_table(table, "h2"))
    for gathered, instrument in zip(quality.gathered, record["instruments"], strict=True):
        file.writelines(["<section>", *_instrument(gathered, instrument), "</section>"])
    file.write("</body></html>\n")


def _instrument(gathered: Gathered, instrument: Record) -> Iterator[str]:
    for summary, section in zip(gathered.summaries, instrument["sections"], strict=True):
        yield markup.tag("h2", tables.section_heading(instrument, section))
        yield markup.tag("p", tables.section_facts(section))
        if summary.verdicts.any():
            yield markup.image(draw(summary), f"Charts of {gathered.name}")
        for capability in section["capability"]:
            if capability["count"]:
                figures = _table(tables.capability_table(capability))
                yield f'<div class="capability"><div>{figures}</div>'
                if capability["histogram"]:
                    description = f"Histogram of {capability['label']}"
                    yield markup.image(draw_histogram(capability), description)
                yield "</div>"
        yield from map(_table, tables.gauge_tables(section["gauge"]))
    if instrument["parts"]["not_passed"]:
        yield _table(tables.parts_table(instrument["parts"]))


def _table(table: tables.Table, level: str = "h3") -> str:
    note = markup.tag("p", table.note) * bool(table.note)
    return (
        markup.tag(level, table.heading)
        + markup.table(table.titles, table.rows, table.texts)
        + note
    )
