"""Run the Python blocks of Markdown pages, and check the output that a page quotes.

Each page's code is also left in the working directory as one script, for mypy.
"""

import contextlib
import io
import re
import sys
import warnings
from pathlib import Path

# A text block straight after the code quotes its output.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)

if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        names, blocks = {"__name__": "__main__"}, BLOCK.findall(page.read_text(encoding="utf-8"))
        script = Path(f"page_{page.stem.replace('-', '_')}.py")
        script.write_text("\n".join(code for code, _ in blocks), encoding="utf-8")
        for code, quoted in blocks:
            with (
                contextlib.redirect_stdout(io.StringIO()) as printed,
                warnings.catch_warnings(record=True) as caught,
            ):
                warnings.simplefilter("always", UserWarning)
                exec(compile(code, page.name, "exec"), names)
            said = [str(x.message) for x in caught if issubclass(x.category, UserWarning)]
            if bool(said) != ("# This warns" in code):
                sys.exit(f"{page.name} is wrong about the warnings of this code: {said}\n{code}")
            if quoted not in printed.getvalue():
                sys.exit(f"{page.name} quotes output, but its code prints:\n{printed.getvalue()}")
