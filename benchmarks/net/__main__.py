"""A long run of the net. 2,000 cases take about half an hour on one core.

    python -m benchmarks.net [--cases 2000] [--seed 1] [PROPERTY ...]

It goes on after a failure, and writes each failing case to results/net. To try one again:

    python -m benchmarks.net results/net/mirror-1-17.toml
"""

import argparse
import faulthandler
import os
import sys
import tomllib
import traceback
import warnings
from collections import Counter
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL"):  # before NumPy loads
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import tomli_w  # noqa: E402

from benchmarks.net.choices import Tables  # noqa: E402
from benchmarks.net.judging import Unjudged  # noqa: E402
from benchmarks.net.properties import PROPERTIES, Property, sample  # noqa: E402

FOLDER = Path("results/net")
HUNG = 400  # seconds for one case, in which every kernel could be compiled


def verdict(held: Property, tables: Tables, path: Path) -> str:
    """The case is in `path` while it runs, and stays there if it fails or hangs."""
    path.write_text(tomli_w.dumps(tables))
    faulthandler.dump_traceback_later(HUNG, exit=True)
    try:
        held.judge(tables)
        outcome = "held"
    except Unjudged as reason:
        print(f"{path.stem}, {tables['model']}: {reason}", file=sys.stderr, flush=True)
        outcome = "unjudged"
    except Exception as error:
        said = traceback.format_exception_only(error)[-1].strip()
        print(f"FAILED {path}, {tables['model']}: {said}", file=sys.stderr, flush=True)
        return "failed"
    finally:
        faulthandler.cancel_dump_traceback_later()
    path.unlink()
    return outcome


def main() -> None:
    """Exit with 1 if any case has failed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("chosen", nargs="*", help="properties, or the file of one failing case")
    options, by_name = parser.parse_args(), {held.name: held for held in PROPERTIES}
    warnings.simplefilter("error", RuntimeWarning)
    if options.chosen and (path := Path(options.chosen[0])).is_file():
        return by_name[path.stem.split("-")[0]].judge(tomllib.loads(path.read_text("utf-8")))
    if unknown := set(options.chosen) - set(by_name):
        parser.error(f"there is no property {unknown.pop()}: choose from {', '.join(by_name)}")
    chosen, failed = [by_name[name] for name in options.chosen or by_name], 0
    FOLDER.mkdir(parents=True, exist_ok=True)
    print("| property | held | unjudged | failed |\n|---|---|---|---|")
    for held in chosen:
        count = round(options.cases * held.share / sum(each.share for each in chosen))
        drawn = sample(held.cases, count, f"{held.name} {options.seed}")
        tally = Counter(
            verdict(held, tables, FOLDER / f"{held.name}-{options.seed}-{index}.toml")
            for index, tables in enumerate(drawn)
        )
        print("", held.name, tally["held"], tally["unjudged"], tally["failed"], "", sep=" | ")
        failed += tally["failed"]
    sys.exit(1 if failed else 0)


main()
