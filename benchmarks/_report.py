"""Print Markdown tables, and with --write put them in the manual."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


@dataclass
class Report:
    """The tables of one benchmark, and the targets that it missed."""

    write: bool
    missed: list[str] = field(default_factory=list)

    @classmethod
    def from_command_line(cls, sections: Sequence[str]) -> tuple["Report", list[str]]:
        """Return a report, and the sections that were asked for."""
        parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
        parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}")
        parser.add_argument("--write", action="store_true", help="update the manual")
        arguments = parser.parse_args()
        if unknown := set(arguments.sections) - set(sections):
            parser.error(f"unknown section {unknown.pop()!r}")
        return cls(arguments.write), arguments.sections or list(sections)

    @classmethod
    def run(cls, sections: Mapping[Callable, Sequence[str]]) -> None:
        """Make a table from each chosen function, under its header."""
        report, chosen = cls.from_command_line([s.__name__ for s in sections])
        for section, header in sections.items():
            if section.__name__ in chosen:
                report.table(section.__name__, header, section(report))
        report.finish()

    def judge(self, name: str, value: float, low: float, high: float, digits: int = 3) -> str:
        """Return a value as text. If it is outside its target, :meth:`finish` says so."""
        text = f"{value:.{digits}f}"
        if not low <= value <= high:
            self.missed.append(f"{name}: {text} is outside [{low}, {high}]")
        return text

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Show a table. In the manual it stands between two comments with its name."""
        lines = [header, ["---"] * len(header), *rows]
        text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        print(f"\n{name}\n\n{text}", flush=True)
        if self.write:
            start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
            pages = {path: path.read_text(encoding="utf-8") for path in DOCS.glob("*.md")}
            paths = [path for path, page in pages.items() if start in page and end in page]
            if len(paths) != 1:
                raise ValueError(f"One page of the manual needs {start} … {end}.")
            before, rest = pages[paths[0]].split(start)
            after = rest.split(end)[1]
            paths[0].write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", encoding="utf-8")

    def finish(self) -> None:
        """Exit with an error if a target was missed."""
        sys.exit("\n".join(self.missed) or None)
