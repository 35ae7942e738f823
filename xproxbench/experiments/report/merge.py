"""Put several runs side by side."""

from collections.abc import Mapping

from msgspec.structs import replace

from ..records import Column, Run, Section, Table

_RUN = Column("_run", "run", "text")


def merged_sections(runs: Mapping[str, Run]) -> list[Section]:
    """Join the tables that have one method, and name the run of each row and picture."""
    if len(runs) == 1:
        return next(iter(runs.values())).sections
    sections: dict[str, Section] = {}
    tables: dict[object, Table] = {}
    for name, run in runs.items():
        for section in run.sections:
            joined = sections.setdefault(section.key, Section(section.key, section.title))
            joined.pictures += [
                replace(p, caption=f"{name}: {p.caption}") for p in section.pictures
            ]
            for table in section.tables:
                identity = (section.key, table.key, table.method, table.columns)
                if identity not in tables:
                    tables[identity] = _with_run_column(table)
                    joined.tables.append(tables[identity])
                tables[identity].rows += [row | {_RUN.key: name} for row in table.rows]
    return list(sections.values())


def _with_run_column(table: Table) -> Table:
    plots = tuple(replace(plot, lines=(_RUN.key, *plot.lines)) for plot in table.plots)
    return replace(table, columns=(_RUN, *table.columns), plots=plots, rows=[])
